import type { FastifyRequest } from 'fastify'
import type { ErrorMapping, MappedError } from '../../../types/options.js'
import { isHttpError, type HttpError } from '../../errors/http-error.js'
import { isErrorStatus } from '../../errors/status.js'
import type { DatabaseProblem, Inspection } from '../../libraries/index.js'
import type { Exchange } from '../../model/exchange.js'
import { isObject, synchronous, type Members } from '../../util/values.js'

export type ErrorClass = abstract new (...args: never[]) => object
type Result<Thrown> = MappedError | ((error: Thrown, request: FastifyRequest) => MappedError | undefined)
type Instance<Class> = Class extends abstract new (...args: never[]) => infer Made ? Made : never

/** Any error, with the members that a test most often compares. Libraries give them values of any type. */
interface AnyError extends Error {
  code?: unknown
  status?: unknown
  statusCode?: unknown
}

interface DatabaseMatch {
  /** What the database, or the ORM in front of it, has objected to. */
  database: DatabaseProblem['kind']
  /**
   * The name that the database reports, such as `users_email_key`. SQLite gives `users.email` in its place, and
   * Prisma 6 gives `email`. The log line of such an error has the names that would match it.
   */
  constraint?: string
}

export interface Mapping extends ErrorMapping {
  match:
    | ErrorClass | readonly ErrorClass[]
    | { code: string | number } | { when: (error: unknown) => boolean } | DatabaseMatch
  result: Result<unknown>
  /** Whether it is one of `databaseMappings`. The app may have those from another copy of this module. */
  isBuiltIn?: boolean
}

/**
 * Gives a status to some errors. They are matched by their class, their `code`, a `when` function, or the kind of
 * database error. A callback can return an `HttpError`, or decline with `undefined`. A mapping of `Error` itself
 * applies only to errors that would otherwise be an unexpected 500.
 *
 * @example
 * mapError([BadAddress, BadPostcode], 400)
 * mapError(DuplicateOrder, error => ({ status: 409, message: `Order ${error.id} exists` }))
 * mapError({ code: 'ENOENT' }, { status: 404, message: 'No such file' })
 * mapError({ database: 'duplicate', constraint: 'users_email_key' }, () => new EmailTaken())
 * mapError({ when: isTimeout }, 504)
 */
export function mapError<Code extends string | number> (
  match: { code: Code }, result: Result<Error & { code: Code }>
): ErrorMapping
export function mapError<Thrown extends AnyError> (
  match: { when: (error: AnyError) => error is Thrown }, result: Result<Thrown>
): ErrorMapping
export function mapError (match: { when: (error: AnyError) => boolean }, result: Result<AnyError>): ErrorMapping
export function mapError (match: DatabaseMatch, result: Result<Error>): ErrorMapping
// Last, because TypeScript explains a mistake by the last overload, and most mappings are for a class.
export function mapError<Class extends ErrorClass> (
  match: Class | readonly Class[], result: Result<Instance<Class>>
): ErrorMapping
export function mapError (match: unknown, result: unknown): ErrorMapping {
  // Both are checked with the other options, where the message can say which mapping is wrong.
  return { kind: 'ErrorMapping', match, result } as Mapping
}

/**
 * Statuses for the errors of databases and ORMs. Their messages name no table or value, and can be translated by their
 * code.
 *
 * @example
 * mappings: [mapError({ database: 'duplicate', constraint: 'users_email_key' }, 422), ...databaseMappings]
 */
export const databaseMappings: readonly ErrorMapping[] = Object.freeze(([
  ['duplicate', 409, 'DUPLICATE', 'That already exists'],
  ['reference', 409, 'REFERENCE', 'That refers to something that does not exist, or is still in use'],
  ['conflict', 409, 'CONFLICT', 'That was changed at the same time. Try again'],
  ['not-found', 404, 'NOT_FOUND', 'That does not exist'],
  ['invalid', 400, 'INVALID', 'A value is not valid']
] as const).map(([database, status, code, message]) => {
  return { ...mapError({ database }, { status, code, message }), isBuiltIn: true }
}))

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
  const mapped = typeof result === 'function' ? synchronous(result(error, request), 'A mapping') : result
  if (mapped === undefined) return undefined
  if (isErrorStatus(mapped)) return { mapping, result: { status: mapped }, problem }
  const hasStatus = isHttpError(mapped) || (isObject(mapped) && isErrorStatus(mapped.status))
  if (hasStatus) return { mapping, result: mapped, problem }
  throw new TypeError('A mapping must return a status from 400 to 599, an object with such a status, or undefined')
}

function fits (problem: DatabaseProblem | undefined, { database, constraint }: DatabaseMatch): boolean {
  return problem?.kind === database && (constraint === undefined || problem.constraints?.includes(constraint) === true)
}
