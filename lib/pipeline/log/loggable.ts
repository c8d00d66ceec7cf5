import { causesIn } from '../../libraries/index.js'
import { clipMiddle, MASK } from '../../util/text.js'
import { exceptionOf, messageOf, stackOf } from '../../util/thrown.js'
import { isObject, type Members } from '../../util/values.js'
import { COMPLAINTS, maskAddresses, maskText, treatmentOf, type Place } from './masking.js'
import type { Secrets } from './secrets.js'

const MAX_MESSAGE_LENGTH = 8192
const MAX_DEPTH = 4
const MAX_MEMBERS = 50
/** For all members of an error and its causes together. */
const MAX_VALUES = 500
const MAX_CHARACTERS = 32_768

const CUT = '…'
const OUTLINE = ['method', 'baseURL', 'url', 'status', 'statusCode']
const OWN_PARTS = ['name', 'message', 'stack', 'cause']
const ANYWHERE: Place = {}

/**
 * A copy of an error that is safe to log, and that a serializer takes for the error itself. A logger writes every
 * member of an error, and that of an HTTP client holds the whole request, credentials included.
 */
export function loggable (error: unknown, secrets: Secrets): Error {
  try {
    return new Copier(secrets).withCauses(error, 0)
  } catch {
    return new Error('The thrown value could not be read')
  }
}

export function loggableValue (value: unknown, secrets: Secrets): unknown {
  return new Copier(secrets).value(value, ANYWHERE, 0)
}

export function headOf (error: Error): { type: string, message: string } {
  return { type: exceptionOf(error), message: error.message }
}

/** Copies values for one line, until it has used up the line's share. */
class Copier {
  readonly #secrets: Secrets
  #values = MAX_VALUES
  #characters = MAX_CHARACTERS

  constructor (secrets: Secrets) {
    this.#secrets = secrets
  }

  withCauses (error: unknown, depth: number): Error {
    const copy = this.#error(error, depth)
    const causes = causesIn(error, this.#secrets.learn(error)).map(cause => this.#error(cause, depth))
    if (causes.length === 0) return copy
    causes.reduce((outer, cause) => hide(outer, 'cause', cause) && cause, copy)
    // pino writes the messages and stacks of causes, but none of their members.
    return show(copy, 'causes', causes.map(cause => ({ ...cause, ...headOf(cause), ...errorsOf(cause) })))
  }

  value (value: unknown, place: Place, depth: number): unknown {
    if (--this.#values < 0 || this.#characters < 0) return CUT
    if (typeof value === 'string' || value instanceof URL) return this.#text(String(value))
    if (!isObject(value)) return typeof value === 'bigint' || typeof value === 'symbol' ? String(value) : value
    if (value instanceof Date) return value.toJSON()
    if (isOpaque(value)) return `[${exceptionOf(value)}]`
    if (depth >= MAX_DEPTH) return CUT

    if (Array.isArray(value)) {
      const items = value.slice(0, MAX_MEMBERS).map(item => this.value(item, place, depth + 1))
      return value.length > MAX_MEMBERS ? [...items, CUT] : items
    }
    if (!(value instanceof Error)) {
      // Most routes have no parameters, and asking each library about those would be a large part of a line's cost.
      if (Object.keys(value).length === 0) return {}
      return Object.fromEntries(this.#members(value, this.#placeOf(value, place), depth + 1))
    }
    // No serializer reaches an error further in, so what JSON would leave out has to be shown.
    const copy = this.withCauses(value, depth + 1)
    return Object.assign(show(copy, 'message', copy.message), errorsOf(copy))
  }

  #error (error: unknown, depth: number): Error {
    const hasClass = error instanceof Error
    const copy = Object.create(hasClass ? Object.getPrototypeOf(error) as object : Error.prototype) as Error
    const place = this.#placeOf(error, ANYWHERE)
    const message = messageOf(error)
    hide(copy, 'name', hasClass ? this.#text(String(error.name)) : exceptionOf(error))
    hide(copy, 'message', maskText(message, this.#secrets, MAX_MESSAGE_LENGTH))
    hide(copy, 'stack', depth > 1 ? undefined : maskStack(stackOf(error), message, this.#secrets))
    // The class's own `toJSON` could read private fields, which the copy doesn't have.
    if ('toJSON' in copy) hide(copy, 'toJSON', undefined)
    if (!hasClass) hide(copy, 'constructor', { name: exceptionOf(error) })
    if (!isObject(error)) return copy

    // Without a value of its own, the copy would run the getters of its class.
    for (const name of inheritedNames(error)) hide(copy, name, this.#member(error, name, place, MAX_DEPTH))
    for (const [name, value] of this.#members(error, place, depth, OWN_PARTS)) show(copy, name, value)
    const facts = place.family?.facts?.(error)
    for (const name in facts) show(copy, name, this.value(facts[name], ANYWHERE, 0))
    if (error instanceof AggregateError) hide(copy, 'errors', this.#member(error, 'errors', place, depth))
    if (error instanceof DOMException) show(copy, 'code', error.code)
    return copy
  }

  /** The members that hold a database's values do so at any depth. Those of an HTTP client are its error's own. */
  #placeOf (value: unknown, outer: Place): Place {
    const inherited = outer.family?.kind === 'http-client' ? undefined : outer.family
    return { family: inherited ?? this.#secrets.learn(value), isInComplaint: outer.isInComplaint }
  }

  #members (object: Members, place: Place, depth: number, except: string[] = []): [string, unknown][] {
    return Object.keys(object).slice(0, MAX_MEMBERS).flatMap((name): [string, unknown][] => {
      const value = except.includes(name) ? undefined : this.#member(object, name, place, depth)
      return value === undefined ? [] : [[this.#text(name), value]]
    })
  }

  #member (object: Members, name: string, place: Place, depth: number): unknown {
    try {
      const value = object[name]
      const treatment = treatmentOf(object, name, value, place)
      const inner = COMPLAINTS.test(name) ? { ...place, isInComplaint: true } : place
      if (treatment === 'copy') return this.value(value, inner, depth)
      if (treatment === 'outline' && isObject(value)) return this.#outline(value)
      return treatment === 'omit' ? undefined : MASK
    } catch {
      return undefined
    }
  }

  #outline (exchange: Members): Members {
    return Object.fromEntries(OUTLINE.map(name => [name, this.#member(exchange, name, ANYWHERE, MAX_DEPTH)]))
  }

  #text (text: string): string {
    const masked = maskText(text, this.#secrets)
    this.#characters -= masked.length
    return masked
  }
}

/** pino lists the errors of an `AggregateError` only if that is the line's own error. */
function errorsOf (copy: Error): { aggregateErrors: unknown } | undefined {
  return copy instanceof AggregateError ? { aggregateErrors: copy.errors } : undefined
}

/** A stack starts with the message, which is masked and cut apart from the frames, so that those stay. */
function maskStack (stack: string, message: string, secrets: Secrets): string {
  const start = stack.indexOf(message)
  // The stack has an earlier message if the error was reworded, and that message could hold a line like a frame.
  const firstFrame = start === -1 ? startOfLastFrames(stack) : stack.indexOf('\n    at ', start + message.length)
  if (firstFrame === -1) return maskText(stack, secrets, MAX_MESSAGE_LENGTH)
  const frames = clipMiddle(maskAddresses(secrets.removeFrom(stack.slice(firstFrame))), MAX_MESSAGE_LENGTH)
  return maskText(stack.slice(0, firstFrame), secrets, MAX_MESSAGE_LENGTH) + frames
}

function startOfLastFrames (stack: string): number {
  const lines = stack.split('\n')
  return lines.slice(0, lines.findLastIndex(line => !/^ {4}at .*(:\d+|\))$/.test(line)) + 1).join('\n').length
}

/** Bytes, sockets, streams and collections have no members worth reading, or far too many. */
function isOpaque (value: Members): boolean {
  if (Array.isArray(value)) return false
  return Symbol.iterator in value || typeof value.on === 'function' || typeof value.then === 'function'
}

/** The getters and the enumerable members that an error has from its class. */
function inheritedNames (error: object): string[] {
  const prototype = Object.getPrototypeOf(error) as object | null
  if (prototype === null || prototype === Error.prototype || prototype === Object.prototype) return []
  const names = Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .filter(([name, member]) => ('get' in member || member.enumerable) && ![...OWN_PARTS, 'constructor'].includes(name))
  return [...names.map(([name]) => name), ...inheritedNames(prototype)]
}

function hide (copy: Error, name: string, value: unknown): Error {
  return Object.defineProperty(copy, name, { value, writable: true, configurable: true })
}

function show (copy: Error, name: string, value: unknown): Error {
  return Object.defineProperty(copy, name, { value, writable: true, configurable: true, enumerable: true })
}
