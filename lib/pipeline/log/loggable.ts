import { causesOf, exceptionOf, messageOf, stackOf } from '../../util/thrown.js'
import { isObject, type Members } from '../../util/values.js'
import { MASK, maskText, originOf, treatmentOf, type Origin, type Secrets } from './masking.js'
import { boundValuesOf } from './secrets.js'

const MAX_MESSAGE_LENGTH = 8192
const MAX_DEPTH = 4
const MAX_MEMBERS = 50
/** For all members of an error and its causes together. */
const MAX_VALUES = 500
const MAX_CHARACTERS = 32_768

const CUT = '…'
const OUTLINE = ['method', 'baseURL', 'url', 'status', 'statusCode']
const OWN_PARTS = ['name', 'message', 'stack', 'cause']

/**
 * A copy of an error that is safe to log, and that a serializer takes for the error itself. A logger writes every
 * member of an error, and that of an HTTP client holds the whole request, credentials included.
 */
export function loggable (error: unknown, secrets: Secrets): Error {
  try {
    const copier = new Copier(secrets)
    const [copy, ...causes] = [error, ...causesOf(error)].map(link => copier.error(link, 0)) as [Error, ...Error[]]
    causes.reduce((outer, cause) => {
      hide(outer, { cause })
      return cause
    }, copy)
    // pino writes the messages and stacks of causes, but none of their members.
    return causes.length === 0 ? copy : show(copy, 'causes', causes.map(cause => ({ ...cause, ...headOf(cause) })))
  } catch {
    return new Error('The thrown value could not be read')
  }
}

export function loggableParams (params: unknown, secrets: Secrets): unknown {
  return new Copier(secrets).value(params, 'params', 'other', 0)
}

export function headOf (error: Error): { type: string, message: string } {
  return { type: exceptionOf(error), message: error.message }
}

/** Copies values for one line, until it has used up the line's share. */
class Copier {
  #values = MAX_VALUES
  #characters = MAX_CHARACTERS

  constructor (private secrets: Secrets) {}

  error (error: unknown, depth: number, outer: Origin = 'other'): Error {
    if (depth > 0) this.secrets = [...this.secrets, ...boundValuesOf(error)]
    const hasClass = error instanceof Error
    const copy = Object.create(hasClass ? Object.getPrototypeOf(error) as object : Error.prototype) as Error
    const message = messageOf(error)
    hide(copy, {
      name: hasClass ? this.#text(String(error.name)) : exceptionOf(error),
      message: maskText(message, this.secrets, MAX_MESSAGE_LENGTH),
      stack: depth > 1 ? undefined : maskStack(stackOf(error), this.secrets),
      // The class's own `toJSON` could read private fields, which the copy doesn't have.
      toJSON: undefined,
      ...!hasClass && { constructor: { name: exceptionOf(error) } }
    })
    if (!isObject(error)) return copy

    const origin = originOf(error, '', outer)
    // Without a value of its own, the copy would run the getters of its class.
    for (const name of inheritedNames(error)) hide(copy, { [name]: this.#member(error, name, origin, MAX_DEPTH) })
    for (const [name, value] of this.#members(error, origin, depth, OWN_PARTS)) show(copy, name, value)
    if (error instanceof AggregateError) hide(copy, { errors: this.value(error.errors, 'errors', origin, depth) })
    if (error instanceof DOMException) show(copy, 'code', error.code)
    return copy
  }

  value (value: unknown, name: string, outer: Origin, depth: number): unknown {
    if (--this.#values < 0 || this.#characters < 0) return CUT
    if (typeof value === 'string' || value instanceof URL) return this.#text(String(value))
    if (!isObject(value)) return typeof value === 'bigint' || typeof value === 'symbol' ? String(value) : value
    if (value instanceof Date) return value.toJSON()
    if (isOpaque(value)) return `[${exceptionOf(value)}]`
    if (depth >= MAX_DEPTH) return CUT

    const origin = originOf(value, name, outer)
    if (Array.isArray(value)) {
      const items = value.slice(0, MAX_MEMBERS).map(item => this.value(item, name, origin, depth + 1))
      return value.length > MAX_MEMBERS ? [...items, CUT] : items
    }
    if (!(value instanceof Error)) return Object.fromEntries(this.#members(value, origin, depth + 1))
    // No serializer reaches an error further in, so what JSON would leave out has to be shown.
    const copy = this.error(value, depth + 1, origin)
    return show(copy, 'message', copy.message)
  }

  #members (object: Members, origin: Origin, depth: number, except: string[] = []): [string, unknown][] {
    return Object.keys(object).slice(0, MAX_MEMBERS).flatMap((name): [string, unknown][] => {
      const value = except.includes(name) ? undefined : this.#member(object, name, origin, depth)
      return value === undefined ? [] : [[this.#text(name), value]]
    })
  }

  #member (object: Members, name: string, origin: Origin, depth: number): unknown {
    try {
      const value = object[name]
      const treatment = treatmentOf(name, value, origin)
      if (treatment === 'copy') return this.value(value, name, origin, depth)
      if (treatment === 'outline' && isObject(value)) return this.#outline(value)
      return treatment === 'omit' ? undefined : MASK
    } catch {
      return undefined
    }
  }

  #outline (exchange: Members): Members {
    return Object.fromEntries(OUTLINE.map(name => [name, this.#member(exchange, name, 'other', MAX_DEPTH)]))
  }

  #text (text: string): string {
    const masked = maskText(text, this.secrets)
    this.#characters -= masked.length
    return masked
  }
}

/** A stack starts with the message, which is masked and cut apart from the frames, so that those stay. */
function maskStack (stack: string, secrets: Secrets): string {
  const lines = stack.slice(-MAX_MESSAGE_LENGTH).split('\n')
  const frames = lines.slice(lines.findLastIndex(line => !line.startsWith('    at ')) + 1)
  const head = stack.slice(0, stack.length - frames.reduce((length, frame) => length + frame.length + 1, 0))
  return [maskText(head, secrets, MAX_MESSAGE_LENGTH), ...frames.map(frame => maskText(frame, secrets))].join('\n')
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

function hide (copy: Error, members: object): Error {
  for (const [name, value] of Object.entries(members)) {
    Object.defineProperty(copy, name, { value, writable: true, configurable: true })
  }
  return copy
}

function show (copy: Error, name: string, value: unknown): Error {
  return Object.defineProperty(copy, name, { value, writable: true, configurable: true, enumerable: true })
}
