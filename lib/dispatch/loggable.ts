import { causesOf } from '../classify/causes.js'
import { isNamedLikeSecret } from '../classify/secrets.js'
import { clip } from '../describe/clip.js'
import { exceptionOf, messageOf, stackOf } from '../describe/internals.js'
import { isObject, isScalar } from '../errors/values.js'

const MAX_LOGGED_LENGTH = 16384
const MAX_AGGREGATED = 5
const BODY = /body|data|payload|^text$/i

/**
 * A copy of an error and its causes that is safe to log. pino writes every member of an error, and an
 * HTTP client's error holds the whole request, credentials included. The copy keeps scalars only.
 */
export function loggable (error: unknown): Error {
  try {
    return [error, ...causesOf(error)].map(link => copyOf(link, true)).reduceRight((cause, copy) => hide(copy, { cause }))
  } catch {
    return new Error('The thrown value could not be read')
  }
}

function copyOf (error: unknown, withAggregated: boolean): Error {
  // Without a constructor, pino takes the type from the name.
  const copy = hide(Object.create(Error.prototype) as Error, {
    constructor: undefined,
    name: exceptionOf(error),
    message: clip(messageOf(error), MAX_LOGGED_LENGTH),
    stack: clip(stackOf(error), MAX_LOGGED_LENGTH)
  })
  if (!isObject(error)) return copy

  for (const [name, value] of Object.entries(error)) {
    if (!isScalar(value) || name in copy || BODY.test(name) || isNamedLikeSecret(name)) continue
    Reflect.set(copy, name, typeof value === 'string' ? clip(value) : value)
  }
  if (!withAggregated || !(error instanceof AggregateError)) return copy
  return hide(copy, { errors: error.errors.slice(0, MAX_AGGREGATED).map(each => copyOf(each, false)) })
}

function hide (copy: Error, members: object): Error {
  for (const [name, value] of Object.entries(members)) Object.defineProperty(copy, name, { value, writable: true, configurable: true })
  return copy
}
