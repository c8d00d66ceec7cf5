import type { FastifyJWTOptions } from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { HttpError, routineError } from '../client/http-error.js'
import { jwtRegistrationOf, verifyJwt, type JwtRegistration } from '../fastify/plugins.js'
import { jwtProblemOf } from '../libraries/tokens.js'
import { named } from '../util/text.js'
import { isObject, membersOf, textOf } from '../util/values.js'
import { NO_TOKEN } from './challenge.js'
import { isUser, Reason, type Attempt, type AttemptResult, type Caller, type Rejection } from './identity.js'
import { promisedUser, toRejection } from './rejection.js'

const SHADOWED = 'A second registration of @fastify/jwt has replaced the key of auth.jwt for this route. ' +
  'Give it a namespace'

const NO_HEADER = 'found no token, as the request has no Authorization header'

export function jwtAttempt (fastify: FastifyInstance, { namespace, jwtVerify }: Partial<FastifyJWTOptions>): Attempt {
  const method = namespace === undefined ? 'jwtVerify' : jwtVerify ?? `${namespace}JwtVerify`

  return (caller, done) => {
    const { request } = caller
    if (request.server.jwt !== fastify.jwt) return done(toRejection(new Error(SHADOWED), caller))
    const jwt = jwtRegistrationOf(fastify, namespace)
    if (hasNoToken(request, jwt)) return done(noToken(jwt))

    const userBefore = membersOf(request)[jwt.options.decoratorName]
    let isSettled = false
    const settle = (error: unknown, user?: unknown): void => {
      // A crash after the verdict fails the request, as one after a hook's `done` does. It is no second verdict.
      if (isSettled) return void caller.reply.sendError(error)
      isSettled = true
      const verdict = error ? reject(error, jwt, caller) : verdictOn(user)
      // @fastify/jwt has stored whatever `formatUser` gave, perhaps under another `decoratorName`.
      if (verdict === 'admitted') request.user = user as FastifyRequest['user']
      else if (!error) Reflect.set(request, jwt.options.decoratorName, userBefore ?? null)
      done(verdict)
    }
    try {
      if (jwt.cookie !== undefined) parseCookies(request)
      verifyJwt(request, method, settle)
    } catch (error) {
      settle(error)
    }
  }
}

function hasNoToken ({ headers }: FastifyRequest, { cookie, options }: JwtRegistration): boolean {
  return headers.authorization === undefined && cookie === undefined && !options.verify.extractToken
}

/** The commonest refusal of all isn't worth the stack trace that @fastify/jwt would capture. */
function noToken ({ options }: JwtRegistration): Rejection {
  const message = textOf(options.messages.noAuthorizationInHeaderMessage)
  const error = routineError(401, message, 'FST_JWT_NO_AUTHORIZATION_IN_HEADER')
  return { reason: Reason.missing, error, challenges: [NO_TOKEN], verdict: NO_HEADER }
}

/** There is no user if `formatUser` found none, or if `trusted` rejected without a reason. */
function verdictOn (user: unknown): AttemptResult {
  if (isUser(user)) return promisedUser(user, 'The result of formatUser') ?? 'admitted'
  const verdict = 'verified the token, but its "formatUser" or "trusted" function gave no user'
  return { reason: Reason.invalid, error: new HttpError(401), challenges: [{ token: 'invalid' }], verdict }
}

function reject (error: unknown, jwt: JwtRegistration, caller: Caller): Rejection {
  const rejection = toRejection(reworded(error, jwt), caller)
  if (rejection.reason > Reason.invalid) return rejection
  // An `extractToken` that finds nothing is reported with the code of a malformed header.
  const foundNothing = jwt.options.verify.extractToken && isObject(error) && error.code === 'FST_JWT_BAD_REQUEST'
  const token = foundNothing || rejection.reason === Reason.missing ? 'missing' : 'invalid'
  const others = rejection.challenges.filter(challenge => typeof challenge === 'string')
  const verdict = token === 'missing' ? `found no token: ${placeOfToken(jwt, caller.request)}` : undefined
  return { reason: Reason[token], error: rejection.error, challenges: [{ token }, ...others], verdict, raised: error }
}

/** Where @fastify/jwt has looked in vain. */
function placeOfToken ({ cookie, options: { verify } }: JwtRegistration, { headers }: FastifyRequest): string {
  if (verify.extractToken) return 'its "extractToken" function gave none'
  const places = []
  if (headers.authorization !== undefined && !verify.onlyCookie) {
    places.push('the Authorization header does not begin with "Bearer "')
  }
  if (cookie !== undefined) {
    places.push(`the request has no ${cookie.signed ? 'validly signed ' : ''}cookie ${named(cookie.cookieName)}`)
  }
  return places.join(', and ')
}

/** @fastify/jwt puts its `messages` on only some of fast-jwt's verdicts. */
function reworded (error: unknown, { options }: JwtRegistration): unknown {
  if (!isObject(error) || 'statusCode' in error || jwtProblemOf(error) === undefined) return error
  const wording = options.messages.authorizationTokenInvalid as string | ((error: unknown) => string)
  const message = typeof wording === 'function' ? wording(error) : wording
  return new HttpError(401, message, { code: 'FST_JWT_AUTHORIZATION_TOKEN_INVALID' })
}

/** @fastify/cookie's own hook hasn't run yet if it was registered after this plugin. */
function parseCookies (request: FastifyRequest & { cookies?: unknown }): void {
  const server: object & { parseCookie?: (header: string) => unknown } = request.server
  request.cookies ??= server.parseCookie?.(request.headers.cookie ?? '')
}
