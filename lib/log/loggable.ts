import type { Library } from '../libraries/index.js'
import { MASK, MAX_SEARCHED_LENGTH } from '../util/text.js'
import { classNameOf, messageOf, stackOf } from '../util/thrown.js'
import { isObject, listOf, membersOf, type Members } from '../util/values.js'
import { listingOf, type Listing } from './listed-members.js'
import { maskText } from './masking.js'
import { ISSUE_LISTS, treatmentOf, type Place } from './members.js'
import type { Secrets } from './secrets.js'
import { maskStack, MAX_MESSAGE_LENGTH } from './stacks.js'

const MAX_DEPTH = 4
const MAX_MEMBERS = 50
/** For all members of an error and its causes together. */
const MAX_VALUES = 500
const MAX_CHARACTERS = 32_768

const CUT = '…'
const OUTLINE = ['method', 'baseURL', 'url', 'status', 'statusCode']
const OWN_PARTS = ['name', 'message', 'stack', 'cause']
const PLAIN_PROTOTYPES: object[] = [Error.prototype, TypeError.prototype, Object.prototype]
const ANYWHERE: Place = {}
const IN_REQUEST: Place = { isInRequest: true }

interface Serializable { toJSON (): unknown }

/**
 * A copy of an error that is safe to log, and that a serializer takes for the error itself. A logger writes every
 * member of an error, and that of an HTTP client holds the whole request, credentials included. With
 * `hasFrames: false`, its stack is only the heading.
 */
export function loggable (error: unknown, secrets: Secrets, hasFrames = true): Error {
  try {
    return new Copier(secrets, hasFrames).withCauses(error, 0)
  } catch {
    return new Error('The thrown value could not be read')
  }
}

/** A masked copy of data from the request. A caller can name its members, so it is never taken for an error. */
export function loggableData (value: unknown, secrets: Secrets): unknown {
  // Most routes have no parameters.
  if (isObject(value) && Object.keys(value).length === 0) return {}
  return new Copier(secrets).value(value, IN_REQUEST, 0)
}

export function headOf (error: Error): { type: string, message: string } {
  return { type: classNameOf(error), message: error.message }
}

/** Copies values for one line, until it has used up the line's share. */
class Copier {
  readonly #secrets: Secrets
  readonly #hasFrames: boolean
  #values = MAX_VALUES
  #characters = MAX_CHARACTERS

  constructor (secrets: Secrets, hasFrames = true) {
    this.#hasFrames = hasFrames
    this.#secrets = secrets
  }

  withCauses (error: unknown, depth: number): Error {
    const copy = this.#error(error, depth)
    const causes = this.#causesOf(error)
    if (causes.length === 0) return copy
    // pino writes the messages and stacks of causes, but not their class or code.
    show(copy, 'causes', causes.map(cause => this.#summary(cause, depth)))
    // The causes' other members reach the line only if the app's own serializer goes and reads them.
    causes.map(cause => this.#error(cause, depth)).reduce((outer, cause) => hide(outer, 'cause', cause) && cause, copy)
    if (hasDataForCause(error) && this.#secrets.learn(error)?.logged === undefined) {
      show(copy, 'cause', this.#member(error, 'cause', ANYWHERE, depth))
    }
    return copy
  }

  value (value: unknown, place: Place, depth: number): unknown {
    if (this.#isUsedUp()) return CUT
    if (typeof value === 'string' || value instanceof URL) return this.#text(String(value))
    if (!isObject(value)) return typeof value === 'bigint' || typeof value === 'symbol' ? String(value) : value
    if (value instanceof Date) return value.toJSON()
    if (isOpaque(value)) return `[${classNameOf(value)}]`
    if (depth >= MAX_DEPTH) return CUT
    if (Array.isArray(value)) return itemsOf(value, item => this.value(item, place, depth + 1))

    if (value instanceof Error) {
      // No serializer reaches an error further in, so what JSON would leave out has to be shown.
      const copy = this.withCauses(value, depth + 1)
      return Object.assign(show(copy, 'message', copy.message), errorsOf(copy))
    }
    const library = place.isInRequest ? undefined : this.#secrets.learn(value)
    // Some libraries give their errors as object literals.
    if (library?.logged !== undefined) return this.#summary(value, depth + 1)
    return Object.fromEntries(this.#members(value, { ...place, library: place.library ?? library }, depth + 1))
  }

  #causesOf (error: unknown): unknown[] {
    const inspection = this.#secrets.inspect(error)
    // A driver's error in one of this error's own members is logged there, where the app's `redact` can name it.
    return inspection.cause === undefined ? [] : inspection.causes.map(({ value }) => value)
  }

  #error (error: unknown, depth: number): Error {
    const hasClass = error instanceof Error
    const prototype = hasClass ? Object.getPrototypeOf(error) as object : Error.prototype
    const copy = Object.create(prototype) as Error
    const library = this.#secrets.learn(error)
    const message = messageOf(error)
    const name = hasClass ? this.#text(String(error.name)) : classNameOf(error)
    // To define a member is slow, and most crashes have the name of their class already.
    if (!PLAIN_PROTOTYPES.includes(prototype) || name !== copy.name) hide(copy, 'name', name)
    const masked = this.#message(message, depth)
    hide(copy, 'message', masked)
    hide(copy, 'stack', depth > 1 ? undefined : this.#stack(error, message, masked))
    // The class's own `toJSON` could read private fields, which the copy doesn't have. Only a serializer may call it.
    if ('toJSON' in copy) hide(copy, 'toJSON', depth > 0 ? undefined : () => this.#json(error as Serializable, copy))
    if (!hasClass) hide(copy, 'constructor', { name: classNameOf(error) })
    if (!isObject(error)) return copy

    if (library?.logged === undefined) this.#copyAllMembers(error, copy, { library }, depth)
    else this.#copyListedMembers(error, copy, library, depth)
    return copy
  }

  /** What `toJSON` gives, masked. That of a known library would bring back the members that were left out. */
  #json (error: Serializable, copy: Error): unknown {
    const library = this.#secrets.learn(error)
    if (library?.logged === undefined) return new Copier(this.#secrets).value(error.toJSON(), { library }, 0)
    const { name, message, stack } = copy
    return { name, message, stack, ...Object.fromEntries(Object.entries(copy)) }
  }

  #copyAllMembers (error: Members, copy: Error, place: Place, depth: number): void {
    // Without a value of its own, the copy would run the getters of its class.
    for (const name of inheritedNames(error)) hide(copy, name, this.#member(error, name, place, MAX_DEPTH))
    for (const [name, value] of this.#members(error, place, depth, OWN_PARTS)) show(copy, name, value)
    if (error instanceof AggregateError) hide(copy, 'errors', this.#gathered(error, place, depth))
    if (error instanceof DOMException) show(copy, 'code', error.code)
  }

  /**
   * The errors of an `AggregateError`. Fastify logs their stacks, so they keep them as far as the line's share goes.
   */
  #gathered (error: AggregateError & Members, place: Place, depth: number): unknown {
    const copies = this.#member(error, 'errors', place, depth)
    for (const [at, copy] of listOf(copies).entries()) {
      if (!(copy instanceof Error) || this.#characters < 0) continue
      const original: unknown = error.errors[at]
      const stack = this.#stack(original, messageOf(original), copy.message)
      this.#characters -= stack.length
      hide(copy, 'stack', stack)
    }
    return copies
  }

  #stack (error: unknown, message: string, masked: string): string {
    return maskStack(stackOf(error), message, masked, this.#secrets, this.#hasFrames)
  }

  /** The messages of the line's own error and of its causes are logged whatever has become of the line's share. */
  #message (message: string, depth: number): string {
    return depth === 0 ? maskText(message, this.#secrets, MAX_MESSAGE_LENGTH) : this.#text(message, MAX_MESSAGE_LENGTH)
  }

  #copyListedMembers (error: Members, copy: Error, library: Library, depth: number): void {
    for (const name of inheritedNames(error)) hide(copy, name, undefined)
    for (const [name, value] of Object.entries(this.#listedMembers(error, library, depth))) show(copy, name, value)
  }

  /** What the line says of a cause. Fastify logs no member of one, so the app has no `redact` rule for those. */
  #summary (error: unknown, depth: number): Members {
    const message = this.#message(messageOf(error), depth)
    const members = isObject(error) ? this.#listedMembers(error, this.#secrets.learn(error), depth) : {}
    const summary: Members = { ...members, type: classNameOf(error), message }
    if (error instanceof AggregateError) summary.aggregateErrors = this.#fact(error.errors, depth)
    return summary
  }

  #listedMembers (error: Members, library: Library | undefined, depth: number): Members {
    const members = membersOf(this.#listed(error, listingOf(error, library), depth))
    for (const [name, fact] of Object.entries(library?.facts?.(error) ?? {})) {
      if (fact !== undefined) members[name] = this.value(fact, ANYWHERE, 0)
    }
    return members
  }

  #listed (value: unknown, listing: Listing, depth: number): unknown {
    if (listing.size === 0) return this.#fact(value, depth)
    if (!isObject(value)) return undefined
    const ofEach = listing.get('*')
    if (ofEach !== undefined && this.#isUsedUp()) return CUT
    if (ofEach !== undefined && Array.isArray(value)) return itemsOf(value, item => this.#listed(item, ofEach, depth))

    const names = ofEach === undefined ? [...listing.keys()] : Object.keys(value).slice(0, MAX_MEMBERS)
    const members = names.flatMap((name): [string, unknown][] => {
      const member = this.#listed(readMember(value, name), ofEach ?? listing.get(name) as Listing, depth)
      return member === undefined ? [] : [[ofEach === undefined ? name : this.#text(name), member]]
    })
    return members.length === 0 ? undefined : Object.fromEntries(members)
  }

  /** The end of a listed path. Any other object there is left out, since nobody has listed its members. */
  #fact (value: unknown, depth: number): unknown {
    if (value === undefined || typeof value === 'function') return undefined
    if (!isObject(value) || value instanceof URL) return this.value(value, ANYWHERE, depth)
    if (depth >= MAX_DEPTH || this.#isUsedUp()) return CUT
    if (Array.isArray(value)) return itemsOf(value, item => this.#fact(item, depth + 1))
    if (!(value instanceof Error)) return undefined
    const causes = this.#causesOf(value).map(cause => this.#summary(cause, depth + 1))
    return { ...this.#summary(value, depth + 1), ...causes.length > 0 && { causes } }
  }

  #isUsedUp (): boolean {
    return --this.#values < 0 || this.#characters < 0
  }

  #members (object: Members, place: Place, depth: number, except: string[] = []): [string, unknown][] {
    const members: [string, unknown][] = []
    for (const name of Object.keys(object).slice(0, MAX_MEMBERS)) {
      const value = except.includes(name) ? undefined : this.#member(object, name, place, depth)
      if (value !== undefined) members.push([this.#text(name), value])
    }
    return members
  }

  #member (object: Members, name: string, place: Place, depth: number): unknown {
    try {
      const value = object[name]
      const treatment = treatmentOf(object, name, value, place)
      const inner = ISSUE_LISTS.test(name) ? { ...place, isInIssue: true } : place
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

  #text (text: string, limit?: number): string {
    // It is the work that is counted, and a text that is masked whole takes as much as any.
    this.#characters -= Math.min(text.length, MAX_SEARCHED_LENGTH)
    return maskText(text, this.#secrets, limit)
  }
}

function itemsOf (list: unknown[], copy: (item: unknown) => unknown): unknown[] {
  const items = list.slice(0, MAX_MEMBERS).map(copy)
  return list.length > MAX_MEMBERS ? [...items, CUT] : items
}

function readMember (object: Members, name: string): unknown {
  try {
    return object[name]
  } catch {
    return undefined
  }
}

/** pino writes `error.cause = { … }` as it writes any other member, unless that object has a message. */
function hasDataForCause (error: unknown): error is Members {
  const { enumerable, value } = Object.getOwnPropertyDescriptor(error, 'cause') as Members | undefined ?? {}
  return enumerable === true && isObject(value) && typeof value.message !== 'string'
}

/** pino lists the errors of an `AggregateError` only if that is the line's own error. */
function errorsOf (copy: Error): { aggregateErrors: unknown } | undefined {
  return copy instanceof AggregateError ? { aggregateErrors: copy.errors } : undefined
}

/** Bytes, sockets, streams and collections have no members worth reading, or far too many. */
function isOpaque (value: Members): boolean {
  if (Array.isArray(value)) return false
  return Symbol.iterator in value || typeof value.on === 'function' || typeof value.then === 'function'
}

/** The getters and the enumerable members that an error has from its class. */
function inheritedNames (error: object): string[] {
  const prototype = Object.getPrototypeOf(error) as object | null
  if (prototype === null || PLAIN_PROTOTYPES.includes(prototype)) return []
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
