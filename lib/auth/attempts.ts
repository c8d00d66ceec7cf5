import { HttpError, isHttpError } from '../errors/http-error.js'
import { saysNoCredentials } from '../libraries/index.js'
import { isUnexpected } from '../model/decision.js'
import type { Exchange } from '../model/exchange.js'
import { isAuthStatus, type Failure } from '../model/failure.js'
import { classifierAhead } from '../pipeline/classify/classifier.js'
import { isObject, synchronous, type Members } from '../util/values.js'
import { Reason, type FailedAttempt } from './identity.js'

// The libraries' own words can name the expected issuer or audience.
const TOKEN_MESSAGES = {
  missing: 'No token was sent', expired: 'The token has expired', invalid: 'The token is not valid'
}

/** Says what it means that a strategy has raised this. `replyStatus` is what the strategy had set on the reply. */
export function toFailedAttempt (error: unknown, exchange: Exchange, replyStatus = 200): FailedAttempt {
  // A 401 on the reply says nothing: a nested @fastify/auth sets it for a crash too.
  const failure = classifierAhead(error, exchange).classify(replyStatus === 403 ? 403 : 200)
  const { thrown, status, code, token, exposed, message } = failure

  if (status >= 500) {
    const problem = isUnexpected(failure) ? thrown.findTokenProblem(exchange.request) : undefined
    if (problem === undefined) return { reason: Reason.crashed, error, challenges: [] }
    const ours = new HttpError(401, TOKEN_MESSAGES[problem], { cause: error })
    const reason = problem === 'missing' ? Reason.missing : Reason.invalid
    return { reason, error: ours, challenges: [{ token: problem }] }
  }
  if (!isAuthStatus(status) && isDeliberate(failure, exchange, replyStatus)) {
    return { reason: Reason.deliberate, error, challenges: [] }
  }
  // @fastify/basic-auth puts 401 on whatever its `validate` throws.
  if (!isAuthStatus(status) || thrown.origin.isCrash) {
    return { reason: Reason.crashed, error: new HttpError(500, undefined, { cause: error }), challenges: [] }
  }

  const challenges = challengesIn(failure)
  if (status === 401) {
    const reason = saysNoCredentials(code) ? Reason.missing : Reason.invalid
    return { reason, error, challenges: token === undefined ? challenges : [{ token }, ...challenges] }
  }
  // The reply loses its status before the next strategy runs, so the error has to carry it.
  const carriesStatus = replyStatus !== 403 || isHttpError(error)
  const forbidden = carriesStatus ? error : new HttpError(403, exposed ? message : undefined, { cause: error })
  return { reason: Reason.forbidden, error: forbidden, challenges }
}

/**
 * Hides the message of a 401 that wasn't worded for the client. @fastify/basic-auth puts a 401 on any error that
 * `validate` throws, even a database's.
 */
export function withheld (attempt: FailedAttempt): FailedAttempt {
  const { reason, error } = attempt
  const isWordedForClient = reason !== Reason.invalid || isHttpError(error) || (error as Members).expose === true
  return isWordedForClient ? attempt : { ...attempt, error: new HttpError(401, undefined, { cause: error }) }
}

/** Any other 4xx may be what some service told the strategy, and says nothing about our caller. */
function isDeliberate ({ error, status, code }: Failure, exchange: Exchange, replyStatus: number): boolean {
  // @fastify/jwt gives a 400 if the app has forgotten @fastify/cookie.
  if (code === 'FST_JWT_BAD_COOKIE_REQUEST') return false
  return status === replyStatus || classifierAhead(error, exchange).classify(200, false).status === status
}

function challengesIn ({ headers }: Failure): string[] {
  return Object.entries(isObject(headers?.values) ? headers.values : {})
    .flatMap(([name, value]) => name.toLowerCase() === 'www-authenticate' ? [value].flat().map(String) : [])
}

/** A promise is truthy, so a forgotten `await` would admit anyone. */
export function promisedUser (user: unknown, source: string): FailedAttempt | undefined {
  try {
    synchronous(user, source)
    return undefined
  } catch {
    return { reason: Reason.crashed, error: new TypeError(`${source} is a promise, and no user`), challenges: [] }
  }
}

/** Logs the crashes among attempts that will not become the response. */
export function logCrashes (attempts: FailedAttempt[], exchange: Exchange): void {
  for (const { reason, error } of attempts) {
    if (reason === Reason.crashed) exchange.logSecondError('An authentication strategy', error)
  }
}
