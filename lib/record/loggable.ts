import { causesOf } from '../util/causes.js'
import { isNamedLikeSecret, withoutUrlSecrets } from '../util/secrets.js'
import { clip, MAX_TEXT_LENGTH } from '../util/clip.js'
import { exceptionOf, messageOf, stackOf } from '../describe/internals.js'
import { isObject, isScalar } from '../util/values.js'

const MAX_LOGGED_LENGTH = 16384
const MAX_AGGREGATED = 5
const MAX_MEMBERS = 50
const BODY = /body|data|payload|headers|config|options|^(request|req|response|res|text|responseText)$/i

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

export function loggableText (text: string, limit = MAX_TEXT_LENGTH): string {
  return withoutUrlSecrets(clip(text, limit))
}

function copyOf (error: unknown, withAggregated: boolean): Error {
  // Without a constructor, pino takes the type from the name.
  const copy = hide(Object.create(Error.prototype) as Error, {
    constructor: { name: exceptionOf(error) },
    name: exceptionOf(error),
    message: loggableText(messageOf(error), MAX_LOGGED_LENGTH),
    stack: loggableText(stackOf(error), MAX_LOGGED_LENGTH)
  })
  if (!isObject(error)) return copy

  // A thrown object that is no Error often has all that it says one level down.
  for (const [name, value] of harmlessMembers(error, !(error instanceof Error))) {
    if (!(name in copy)) Reflect.set(copy, name, value)
  }
  if (!withAggregated || !(error instanceof AggregateError)) return copy
  return hide(copy, { errors: error.errors.slice(0, MAX_AGGREGATED).map(each => copyOf(each, false)) })
}

function harmlessMembers (value: object, withNested: boolean): [string, unknown][] {
  return Object.entries(value).slice(0, MAX_MEMBERS).flatMap(([name, member]): [string, unknown][] => {
    if (BODY.test(name) || isNamedLikeSecret(name)) return []
    if (isScalar(member)) return [[name, typeof member === 'string' ? loggableText(member) : member]]
    return withNested && name !== 'cause' && isObject(member) ? [[name, Object.fromEntries(harmlessMembers(member, false))]] : []
  })
}

function hide (copy: Error, members: object): Error {
  for (const [name, value] of Object.entries(members)) Object.defineProperty(copy, name, { value, writable: true, configurable: true })
  return copy
}
