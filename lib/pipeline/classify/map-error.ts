// How an app writes a mapping.
import type { FastifyRequest } from 'fastify'
import type { ErrorMapping, ErrorWithoutData, MappedError } from '../../../types/options.js'
import type { DatabaseProblem } from '../../libraries/index.js'

export type ErrorClass = abstract new (...args: never[]) => object
type Result<Thrown> =
  | MappedError
  | ErrorWithoutData
  | ((error: Thrown, request: FastifyRequest) => MappedError | undefined)
type Instance<Class> = Class extends abstract new (...args: never[]) => infer Made ? Made : never

/** Any error, with the members that a test most often compares. Libraries give them values of any type. */
interface AnyError extends Error {
  code?: unknown
  status?: unknown
  statusCode?: unknown
}

export interface DatabaseMatch {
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
 * mapError({ database: 'duplicate', constraint: 'users_email_key' }, EmailTaken)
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
