import type { FastifyRequest } from 'fastify'
import type { ErrorMapping, MappedError } from '../../types/options.js'
import { isErrorStatus } from '../client/status.js'
import { isObject, synchronous, type Members } from '../util/values.js'
import type { SecondErrorLog } from './failure.js'

export type ErrorClass = abstract new (...args: never[]) => object
type Result<Thrown> = MappedError | ((error: Thrown, request: FastifyRequest) => MappedError | undefined)
type Instance<Class> = Class extends abstract new (...args: never[]) => infer Made ? Made : never

export interface Mapping extends ErrorMapping {
  match: ErrorClass | readonly ErrorClass[] | { code: string | number } | { when: (error: unknown) => boolean }
  result: Result<unknown>
}

/**
 * Gives a status to the errors of a class, with a `code`, or that pass a test. A callback can decline
 * by returning `undefined`. A mapping of `Error` itself applies only to what would be unexpected.
 *
 * @example
 * mapError([RangeError, SyntaxError], 400)
 * mapError(DuplicateOrder, error => ({ status: 409, message: `Order ${error.id} exists` }))
 * mapError({ code: '23505' }, { status: 409, message: 'That id is taken' })
 * mapError({ when: isTimeout }, 504)
 */
export function mapError<Class extends ErrorClass> (
  match: Class | readonly Class[], result: Result<Instance<Class>>
): ErrorMapping
export function mapError<Code extends string | number> (
  match: { code: Code }, result: Result<Error & { code: Code }>
): ErrorMapping
export function mapError<Thrown extends Error> (
  match: { when: (error: Error) => error is Thrown }, result: Result<Thrown>
): ErrorMapping
export function mapError (match: { when: (error: Error) => boolean }, result: Result<Error>): ErrorMapping
export function mapError (match: unknown, result: unknown): ErrorMapping {
  // Both are checked with the other options, where the message can say which mapping is wrong.
  return { kind: 'ErrorMapping', match, result } as Mapping
}

export type Mapped = Exclude<MappedError, number>
type Context = SecondErrorLog & { request: FastifyRequest }

/** One list of mappings, indexed so that a look-up doesn't grow with the number of classes and codes. */
export class MappingTable {
  /** For each code, its mappings and the `when` mappings, in the order of the list. */
  readonly #byCode = new Map<unknown, Mapping[]>()
  readonly #tests: Mapping[] = []
  readonly #byPrototype = new Map<unknown, Mapping[]>()
  /** Classes such as `HttpError` and `FastifyError`, whose instances need not have their prototype. */
  readonly #branded: [ErrorClass, Mapping][] = []
  readonly #catchAlls: Mapping[] = []

  constructor (mappings: readonly ErrorMapping[]) {
    for (const mapping of mappings as readonly Mapping[]) {
      const { match } = mapping
      if (typeof match === 'function' || 'length' in match) {
        for (const errorClass of [match].flat()) this.#addClass(errorClass, mapping)
      } else if ('code' in match) {
        this.#byCode.set(match.code, [...this.#byCode.get(match.code) ?? this.#tests, mapping])
      } else {
        for (const list of [this.#tests, ...this.#byCode.values()]) list.push(mapping)
      }
    }
  }

  /** Tries `code` and `when` in order, then the classes from the closest outwards. */
  find (error: Members, context: Context): Mapped | undefined {
    let mapped = firstOf(this.#byCode.get(error.code) ?? this.#tests, error, context)
    let prototype = Reflect.getPrototypeOf(error)
    for (; mapped === undefined && prototype !== null; prototype = Reflect.getPrototypeOf(prototype)) {
      mapped = firstOf(this.#byPrototype.get(prototype) ?? [], error, context)
    }
    if (mapped !== undefined) return mapped
    const branded = this.#branded.filter(([errorClass]) => isBrandedOnly(error, errorClass))
    return firstOf(branded.map(([, mapping]) => mapping), error, context)
  }

  findCatchAll (error: Members, context: Context): Mapped | undefined {
    return error instanceof Error ? firstOf(this.#catchAlls, error, context) : undefined
  }

  #addClass (errorClass: ErrorClass, mapping: Mapping): void {
    if (errorClass === Error) {
      this.#catchAlls.push(mapping)
      return
    }
    this.#byPrototype.set(errorClass.prototype, [...this.#byPrototype.get(errorClass.prototype) ?? [], mapping])
    if (Object.hasOwn(errorClass, Symbol.hasInstance)) this.#branded.push([errorClass, mapping])
  }
}

function isBrandedOnly (error: Members, errorClass: ErrorClass): boolean {
  return error instanceof errorClass && !Object.prototype.isPrototypeOf.call(errorClass.prototype, error)
}

function firstOf (mappings: readonly Mapping[], error: unknown, context: Context): Mapped | undefined {
  for (const mapping of mappings) {
    try {
      const mapped = apply(mapping, error, context.request)
      if (mapped !== undefined) return mapped
    } catch (fault) {
      context.logSecondError('A mapping', fault)
    }
  }
  return undefined
}

function apply ({ match, result }: Mapping, error: unknown, request: FastifyRequest): Mapped | undefined {
  if ('when' in match && typeof match !== 'function' && !synchronous(match.when(error), '"when"')) return undefined
  const mapped = typeof result === 'function' ? synchronous(result(error, request), 'A mapping') : result
  if (mapped === undefined) return undefined
  if (isErrorStatus(mapped)) return { status: mapped }
  if (isObject(mapped) && isErrorStatus(mapped.status)) return mapped
  throw new TypeError('A mapping must return a status from 400 to 599, an object with such a status, or undefined')
}
