import type { FastifyRequest } from 'fastify'
import type { ErrorMapping, ErrorWithoutData, MappedError } from '../../../types/options.js'
import { isHttpError, type HttpError } from '../../errors/http-error.js'
import { isErrorStatus } from '../../errors/status.js'
import { isDefinedClass } from '../../errors/throwable.js'
import type { DatabaseProblem, Inspection } from '../../libraries/index.js'
import type { Exchange } from '../../model/exchange.js'
import { isObject, synchronous, type Members } from '../../util/values.js'
import type { DatabaseMatch, ErrorClass, Mapping } from './map-error.js'

export type MappedDetails = Exclude<MappedError, number | HttpError>

export interface Mapped {
  mapping: Mapping
  result: MappedDetails | HttpError
  /** Set if the mapping has matched by `database`. */
  problem: DatabaseProblem | undefined
}

/** One list of mappings, indexed so that a look-up doesn't grow with the number of classes and codes. */
export class MappingTable {
  /** The mappings that the app has written itself. */
  readonly own: readonly Mapping[]
  /** For each code, its mappings and those by `when` or `database`, in the order of the list. */
  readonly #byCode = new Map<unknown, Mapping[]>()
  readonly #tests: Mapping[] = []
  readonly #byPrototype = new Map<unknown, Mapping[]>()
  /** Classes such as `HttpError` and `FastifyError`, whose instances need not have their prototype. */
  readonly #branded: [ErrorClass, Mapping][] = []
  readonly #catchAlls: Mapping[] = []

  constructor (mappings: readonly ErrorMapping[]) {
    this.own = (mappings as readonly Mapping[]).filter(({ isBuiltIn }) => !isBuiltIn)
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

  /** Tries `code`, `when` and `database` in order, then the classes from the closest outwards. */
  find (thrown: Inspection, exchange: Exchange): Mapped | undefined {
    const error = thrown.members
    let mapped = applyFirst(this.#byCode.get(thrown.code) ?? this.#tests, thrown, exchange)
    let prototype = Reflect.getPrototypeOf(error)
    for (; mapped === undefined && prototype !== null; prototype = Reflect.getPrototypeOf(prototype)) {
      mapped = applyFirst(this.#byPrototype.get(prototype) ?? [], thrown, exchange)
    }
    if (mapped !== undefined) return mapped
    const branded = this.#branded.filter(([errorClass]) => isBrandedOnly(error, errorClass))
    return applyFirst(branded.map(([, mapping]) => mapping), thrown, exchange)
  }

  findCatchAll (thrown: Inspection, exchange: Exchange): Mapped | undefined {
    return thrown.value instanceof Error ? applyFirst(this.#catchAlls, thrown, exchange) : undefined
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

function applyFirst (mappings: readonly Mapping[], thrown: Inspection, exchange: Exchange): Mapped | undefined {
  for (const mapping of mappings) {
    try {
      const mapped = apply(mapping, thrown, exchange.request)
      if (mapped !== undefined) return mapped
    } catch (secondError) {
      exchange.logSecondError('A mapping', secondError)
    }
  }
  return undefined
}

function apply (mapping: Mapping, thrown: Inspection, request: FastifyRequest): Mapped | undefined {
  const error = thrown.members
  const { match, result } = mapping
  let problem: DatabaseProblem | undefined
  if (typeof match !== 'function') {
    if ('when' in match && !synchronous(match.when(error), '"when"')) return undefined
    if ('database' in match && !fits(problem = thrown.databaseProblem, match)) return undefined
  }
  const mapped = resultOf(result, error, request)
  if (mapped === undefined) return undefined
  if (isErrorStatus(mapped)) return { mapping, result: { status: mapped }, problem }
  const hasStatus = isHttpError(mapped) || (isObject(mapped) && isErrorStatus(mapped.status))
  if (hasStatus) return { mapping, result: mapped, problem }
  throw new TypeError('A mapping must return a status from 400 to 599, an object with such a status, or undefined')
}

function resultOf (result: Mapping['result'], error: Members, request: FastifyRequest): MappedError | undefined {
  if (typeof result !== 'function') return result
  if (isDefinedClass(result)) return new (result as ErrorWithoutData)()
  return synchronous(result(error, request), 'A mapping')
}

function fits (problem: DatabaseProblem | undefined, { database, constraint }: DatabaseMatch): boolean {
  return problem?.kind === database && (constraint === undefined || problem.constraints?.includes(constraint) === true)
}
