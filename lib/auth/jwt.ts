import type { FastifyJWTOptions } from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { HttpError, routineError } from '../errors/http-error.js'
import { jwtRegistrationOf, verifyJwt, type JwtRegistration } from '../fastify/plugins.js'
import { inspect } from '../libraries/index.js'
import type { Exchange } from '../model/exchange.js'
import { named } from '../util/text.js'
import { isObject, membersOf, textOf } from '../util/values.js'
import { promisedUser, toFailedAttempt } from './attempts.js'
import { NO_TOKEN } from './challenge.js'
import { isUser, Reason, type Attempt, type AttemptResult, type FailedAttempt } from './identity.js'

const SHADOWED = 'A second registration of @fastify/jwt has replaced the key of auth.jwt for this route. ' +
  'Give it a namespace'

const NO_HEADER = 'found no token, as the request has no Authorization header'
const NO_COOKIE = 'No Authorization was found in request.cookies'
const NO_HEADER_OR_COOKIE = `${NO_COOKIE} or request.headers`

export function jwtAttempt (fastify: FastifyInstance, { namespace, jwtVerify }: Partial<FastifyJWTOptions>): Attempt {
  const method = namespace === undefined ? 'jwtVerify' : jwtVerify ?? `${namespace}JwtVerify`

  return (exchange, done) => {
    const { request } = exchange
    if (request.server.jwt !== fastify.jwt) return done(toFailedAttempt(new Error(SHADOWED), exchange))
    const jwt = jwtRegistrationOf(fastify, namespace)
    if (hasNoToken(request, jwt)) return done(noToken(jwt))

    const userBefore = membersOf(request)[jwt.options.decoratorName]
    let isSettled = false
    const settle = (error: unknown, user?: unknown): void => {
      // A crash after the result fails the request, as one after a hook's `done` does. It is no second result.
      if (isSettled) return void exchange.reply.sendError(error)
      isSettled = true
      const result = error ? reject(error, jwt, exchange) : judgeUser(user)
      // @fastify/jwt has stored whatever `formatUser` gave, perhaps under another `decoratorName`.
      if (result === 'admitted') request.user = user as FastifyRequest['user']
      else if (!error) Reflect.set(request, jwt.options.decoratorName, userBefore ?? null)
      done(result)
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

/** The commonest 401 of all isn't worth the stack trace that @fastify/jwt would capture. */
function noToken ({ options }: JwtRegistration): FailedAttempt {
  const message = textOf(options.messages.noAuthorizationInHeaderMessage)
  const error = routineError(401, message, 'FST_JWT_NO_AUTHORIZATION_IN_HEADER')
  return { reason: Reason.missing, error, challenges: [NO_TOKEN], wording: NO_HEADER }
}

/** There is no user if `formatUser` found none, or if `trusted` rejected without a reason. */
function judgeUser (user: unknown): AttemptResult {
  if (isUser(user)) return promisedUser(user, 'The result of formatUser') ?? 'admitted'
  const wording = 'verified the token, but its "formatUser" or "trusted" function gave no user'
  return { reason: Reason.invalid, error: new HttpError(401), challenges: [{ token: 'invalid' }], wording }
}

function reject (error: unknown, jwt: JwtRegistration, exchange: Exchange): FailedAttempt {
  const attempt = toFailedAttempt(reworded(error, jwt), exchange)
  if (attempt.reason > Reason.invalid) return attempt
  // An `extractToken` that finds nothing is reported with the code of a malformed header.
  const foundNothing = jwt.options.verify.extractToken && isObject(error) && error.code === 'FST_JWT_BAD_REQUEST'
  const token = foundNothing || attempt.reason === Reason.missing ? 'missing' : 'invalid'
  const others = attempt.challenges.filter(challenge => typeof challenge === 'string')
  const wording = token === 'missing' ? `found no token: ${placeOfToken(jwt, exchange.request)}` : undefined
  return { reason: Reason[token], error: attempt.error, challenges: [{ token }, ...others], wording, raised: error }
}

/** Where @fastify/jwt has looked in vain. */
function placeOfToken ({ cookie, options: { verify } }: JwtRegistration, { headers }: FastifyRequest): string {
  if (verify.extractToken) return 'its "extractToken" function gave none'
  const places = []
  if (!verify.onlyCookie) {
    places.push(headers.authorization === undefined
      ? 'there is no Authorization header'
      : 'the Authorization header does not begin with "Bearer "')
  }
  if (cookie !== undefined) {
    places.push(`the request has no ${cookie.signed ? 'validly signed ' : ''}cookie ${named(cookie.cookieName)}`)
  }
  return places.join(', and ')
}

/** @fastify/jwt puts its `messages` on only some of fast-jwt's errors, and names only the last place it looked in. */
function reworded (error: unknown, { options }: JwtRegistration): unknown {
  if (isObject(error) && error.message === NO_COOKIE && !options.verify.onlyCookie) error.message = NO_HEADER_OR_COOKIE
  if (!isObject(error) || 'statusCode' in error || inspect(error).jwtProblem === undefined) return error
  const wording = options.messages.authorizationTokenInvalid as string | ((error: unknown) => string)
  const message = typeof wording === 'function' ? wording(error) : wording
  return new HttpError(401, message, { code: 'FST_JWT_AUTHORIZATION_TOKEN_INVALID' })
}

/** @fastify/cookie's own hook hasn't run yet if it was registered after this plugin. */
function parseCookies (request: FastifyRequest & { cookies?: unknown }): void {
  const server: object & { parseCookie?: (header: string) => unknown } = request.server
  request.cookies ??= server.parseCookie?.(request.headers.cookie ?? '')
}
