import type { FastifyJWTOptions, JWT } from '@fastify/jwt'
import type { FastifyRequest } from 'fastify'
import { HttpError } from '../errors/http-error.js'
import { isObject, textOf, type Members } from '../errors/values.js'
import { bearerChallenge, Reason, type Attempt, type Caller, type Rejection } from './identity.js'
import { toRejection } from './rejection.js'

type Verify = (options: undefined, done: (error: unknown, user?: unknown) => void) => void
type Registration = Pick<JWT, 'cookie'> & { options: Required<Pick<FastifyJWTOptions, 'verify'>> & { messages: Members } }

// @fastify/jwt passes most of fast-jwt's verdicts on without a status. All but these are the token's fault.
const BAD_TOKEN = /^FAST_JWT_(?!INVALID_OPTION$|KEY_FETCHING_ERROR$|MISSING_SIGNATURE$)/

export function jwtAttempt ({ namespace, jwtVerify }: Partial<FastifyJWTOptions>, realm: string): Attempt {
  const verifyName = namespace === undefined ? 'jwtVerify' : jwtVerify ?? `${namespace}JwtVerify`
  const challenge = bearerChallenge(realm)
  const invalidToken = bearerChallenge(realm, 'invalid_token')

  function reject (error: unknown, jwt: Registration, caller: Caller): Rejection {
    const rejection = toRejection(withStatus(error, jwt), caller)
    // An `extractToken` that finds nothing is reported with the code of a malformed header.
    if (jwt.options.verify.extractToken && isObject(error) && error.code === 'FST_JWT_BAD_REQUEST') rejection.reason = Reason.missing
    rejection.challenges.unshift(rejection.reason === Reason.missing ? challenge : invalidToken)
    return rejection
  }

  return (caller, done) => {
    const { request } = caller
    const jwt = (namespace === undefined ? request.server.jwt : Reflect.get(request.server.jwt, namespace)) as Registration
    if (request.headers.authorization === undefined && jwt.cookie === undefined && !jwt.options.verify.extractToken) {
      // The commonest refusal of all isn't worth the stack trace that @fastify/jwt would capture.
      const error = new HttpError(401, textOf(jwt.options.messages.noAuthorizationInHeaderMessage), { code: 'FST_JWT_NO_AUTHORIZATION_IN_HEADER' })
      done({ reason: Reason.missing, error, challenges: [challenge] })
      return
    }

    let settled = false
    const settle = (error: unknown, user?: unknown): void => {
      // The rest of the request runs inside the verifier's `try`, which would report its crash here.
      if (settled) return caller.fault('The request, after its token was verified,', error)
      settled = true
      if (error) return done(reject(error, jwt, caller))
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

function withStatus (error: unknown, { options }: Registration): unknown {
  if (!isObject(error)) return error
  if (error.code === 'FST_JWT_BAD_REQUEST') return new HttpError(401, textOf(error.message), { code: error.code })
  if (!BAD_TOKEN.test(String(error.code))) return error
  const wording = options.messages.authorizationTokenInvalid as string | ((error: unknown) => string)
  return new HttpError(401, typeof wording === 'function' ? wording(error) : wording, { code: 'FST_JWT_AUTHORIZATION_TOKEN_INVALID' })
}

/** @fastify/cookie's own hook hasn't run yet if it was registered after this plugin. */
function parseCookies (request: FastifyRequest & { cookies?: unknown }): void {
  const server: object & { parseCookie?: (header: string) => unknown } = request.server
  request.cookies ??= server.parseCookie?.(request.headers.cookie ?? '')
}
