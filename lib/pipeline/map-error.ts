import type { FastifyRequest } from 'fastify'
import type { ErrorMapping, MappedError } from '../../types/options.js'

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
