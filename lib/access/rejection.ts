import { classify } from '../classify/classify.js'
import { HttpError, isHttpError } from '../errors/http-error.js'
import { isObject } from '../errors/values.js'
import { Reason, type Caller, type Rejection } from './identity.js'

const NONE_SENT = /^FST_\w+_(MISSING_\w*AUTHORIZATION_HEADER|NO_AUTHORIZATION_IN_\w+)$/

/** Tells a refusal, which is a 401 or a 403, from anything else that a strategy can raise. */
export function toRejection (error: unknown, caller: Caller): Rejection {
  const { status, code, headers } = classify(error, caller)
  if (status >= 500) return { reason: Reason.fault, error, challenges: [] }
  if ((status !== 401 && status !== 403) || isCrash(error)) {
    return { reason: Reason.fault, error: new HttpError(500, undefined, { cause: error }), challenges: [] }
  }

  const challenges = Object.entries(isObject(headers?.values) ? headers.values : {})
    .flatMap(([name, value]) => name.toLowerCase() === 'www-authenticate' ? [value].flat().map(String) : [])
  if (status === 403) return { reason: Reason.forbidden, error, challenges }
  return { reason: NONE_SENT.test(String(code)) ? Reason.missing : Reason.invalid, error, challenges }
}

/** @fastify/basic-auth puts 401 on whatever its `validate` throws. These are surely not refusals. */
function isCrash (error: unknown): boolean {
  if (!isObject(error) || isHttpError(error)) return false
  return 'syscall' in error || 'severity' in error || 'sqlState' in error ||
    [TypeError, ReferenceError, AggregateError].some(errorClass => error instanceof errorClass)
}
