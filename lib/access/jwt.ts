import type { FastifyJWTOptions, JWT } from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { tokenVerdictOf } from '../classify/tokens.js'
import { HttpError, routineError } from '../errors/http-error.js'
import { isObject, textOf, type Members } from '../util/values.js'
import { bearerChallenge, Reason, type Attempt, type Caller, type Rejection } from './identity.js'
import { toRejection } from './rejection.js'

type Verify = (options: undefined, done: (error: unknown, user?: unknown) => void) => void
type Registration = Pick<JWT, 'cookie'> & { options: Required<Pick<FastifyJWTOptions, 'verify'>> & { messages: Members } }

const SHADOWED = 'A second registration of @fastify/jwt has replaced the key of auth.jwt for this route. Give it a namespace'

export function jwtAttempt (fastify: FastifyInstance, { namespace, jwtVerify }: Partial<FastifyJWTOptions>, realm: string): Attempt {
  const verifyName = namespace === undefined ? 'jwtVerify' : jwtVerify ?? `${namespace}JwtVerify`
  const challenge = bearerChallenge(realm)
  const invalidToken = bearerChallenge(realm, 'invalid')

  function reject (error: unknown, jwt: Registration, caller: Caller): Rejection {
    const rejection = toRejection(reworded(error, jwt), caller)
    // An `extractToken` that finds nothing is reported with the code of a malformed header.
    if (jwt.options.verify.extractToken && isObject(error) && error.code === 'FST_JWT_BAD_REQUEST') rejection.reason = Reason.missing
    if (rejection.reason <= Reason.invalid) rejection.challenges.unshift(rejection.reason === Reason.missing ? challenge : invalidToken)
    return rejection
  }

  return (caller, done) => {
    const { request } = caller
    if (request.server.jwt !== fastify.jwt) return done(toRejection(new Error(SHADOWED), caller))
    const jwt = (namespace === undefined ? fastify.jwt : Reflect.get(fastify.jwt, namespace)) as Registration
    if (request.headers.authorization === undefined && jwt.cookie === undefined && !jwt.options.verify.extractToken) {
      // The commonest refusal of all isn't worth the stack trace that @fastify/jwt would capture.
      const error = routineError(401, textOf(jwt.options.messages.noAuthorizationInHeaderMessage), 'FST_JWT_NO_AUTHORIZATION_IN_HEADER')
      done({ reason: Reason.missing, error, challenges: [challenge] })
      return
    }

    let settled = false
    const settle = (error: unknown, user?: unknown): void => {
      // A crash after the verdict fails the request, as one after a hook's `done` does. It is no second verdict.
      if (settled) return void caller.reply.sendError(error as Error)
      settled = true
      // A `trusted` that rejects without a reason leaves neither an error nor a user.
      if (error || user === undefined) return done(reject(error ?? new HttpError(401), jwt, caller))
      // @fastify/jwt may have stored the user under another `decoratorName`.
      request.user = user as FastifyRequest['user']
      done()
    }
    try {
      if (jwt.cookie !== undefined) parseCookies(request)
      // With a callback and no options, the verifier is the cached one and no promise is made.
      ;(Reflect.get(request, verifyName) as Verify).call(request, undefined, settle)
    } catch (error) {
      settle(error)
    }
  }
}

/** @fastify/jwt puts its `messages` on only some of fast-jwt's verdicts. */
function reworded (error: unknown, { options }: Registration): unknown {
  if (!isObject(error) || 'statusCode' in error || tokenVerdictOf(error) === undefined) return error
  const wording = options.messages.authorizationTokenInvalid as string | ((error: unknown) => string)
  return new HttpError(401, typeof wording === 'function' ? wording(error) : wording, { code: 'FST_JWT_AUTHORIZATION_TOKEN_INVALID' })
}

/** @fastify/cookie's own hook hasn't run yet if it was registered after this plugin. */
function parseCookies (request: FastifyRequest & { cookies?: unknown }): void {
  const server: object & { parseCookie?: (header: string) => unknown } = request.server
  request.cookies ??= server.parseCookie?.(request.headers.cookie ?? '')
}
