import { classify } from '../classify/classify.js'
import { HttpError, isHttpError } from '../errors/http-error.js'
import { isObject, type Members } from '../util/values.js'
import { Reason, type Caller, type Rejection } from './identity.js'

const NONE_SENT = /^FST_\w+_(MISSING_\w*AUTHORIZATION_HEADER|NO_AUTHORIZATION_IN_\w+)$/

/** Tells a refusal, which is a 401 or a 403, from anything else that a strategy can raise. */
export function toRejection (error: unknown, caller: Caller, replyStatus = 200): Rejection {
  // A 401 on the reply says nothing: a nested @fastify/auth sets it for a crash too.
  const { status, code, headers, token, exposed, message } = classify(error, caller, replyStatus === 403 ? 403 : 200)
  if (status >= 500) return { reason: Reason.fault, error, challenges: [] }
  if ((status !== 401 && status !== 403) || isCrash(error)) {
    return { reason: Reason.fault, error: new HttpError(500, undefined, { cause: error }), challenges: [] }
  }

  const challenges = Object.entries(isObject(headers?.values) ? headers.values : {})
    .flatMap(([name, value]) => name.toLowerCase() === 'www-authenticate' ? [value].flat().map(String) : [])
  if (status === 401) return { reason: NONE_SENT.test(String(code)) ? Reason.missing : Reason.invalid, error, challenges, token }
  // The reply loses its status before the next strategy runs, so the error has to carry it.
  const forbidden = replyStatus === 403 && !isHttpError(error) ? new HttpError(403, exposed ? message : undefined, { cause: error }) : error
  return { reason: Reason.forbidden, error: forbidden, challenges }
}

/** For @fastify/basic-auth, whose 401 can be any error of `validate`, a database's included. */
export function withheld (rejection: Rejection): Rejection {
  const { reason, error } = rejection
  const isMeant = reason !== Reason.invalid || isHttpError(error) || (error as Members).expose === true
  return isMeant ? rejection : { ...rejection, error: new HttpError(401, undefined, { cause: error }) }
}

/** @fastify/basic-auth puts 401 on whatever its `validate` throws. These are surely not refusals. */
function isCrash (error: unknown): boolean {
  if (!isObject(error) || isHttpError(error)) return false
  return 'syscall' in error || 'severity' in error || 'sqlState' in error ||
    [TypeError, ReferenceError, AggregateError].some(errorClass => error instanceof errorClass)
}
