import { textOf, type Members } from '../util/values.js'
import type { Statement } from './statements.js'

export const DATABASE_FAULTS = ['duplicate', 'reference', 'conflict', 'not-found', 'invalid'] as const

/** What a database, or the ORM in front of it, has objected to. */
export interface DatabaseFault {
  kind: typeof DATABASE_FAULTS[number]
  /** The names by which a mapping can ask for the constraint. */
  constraints?: string[]
  /** The fields that a model's validation has refused, each with the rule that it breaks. */
  fields?: { field: unknown, code: unknown }[]
}

export type TokenProblem = 'missing' | 'expired' | 'invalid'

/** Where a library's sentence quotes a value: from the first `start` to the last `end`, or to the end of the text. */
export type Wording = readonly [start: RegExp, end?: RegExp]

/** All that the plugin knows of one library's errors. Classifying, mapping and logging read the same entry. */
export interface Family {
  /** The libraries, with the versions whose errors the entry was checked against. */
  name: string
  matches: (error: Members) => boolean
  /**
   * The status and headers on an `'http-client'` error are another server's. A `'database'` error is worded for the
   * developer. A `'framework'` error is made for the response to our own client.
   */
  kind?: 'http-client' | 'database' | 'framework'
  fault?: (error: Members) => DatabaseFault | undefined
  token?: (error: Members) => TokenProblem | undefined
  /** The underlying error, if that is not in `cause`. */
  inner?: (error: Members) => unknown
  /** What the app's own validators have thrown, whether to refuse a value or because they crashed. */
  thrownByValidators?: (error: Members) => unknown[]
  /** The values that a model has refused. */
  refused?: (error: Members) => unknown[]

  /**
   * The members that may be logged, beside `code` and a system error's facts. All others are left out. A path such as
   * `errors.*.path` reaches further in, and counts only if it ends at a scalar, an error or a list of those.
   * Leave this out only where the app itself chooses the error's members, as with http-errors. All of them are then
   * logged, masked.
   */
  logged?: readonly string[]
  /** What an operator needs, and no path can name. */
  facts?: (error: Members) => Members
  /** The members, at any depth, that hold the app's values. The log masks those values wherever they stand. */
  values?: readonly string[]
  statements?: (error: Members) => Statement[]
  /** The last resort, for a value that the error has nowhere but in the sentence of this member. */
  wordings?: (error: Members, member: string) => readonly Wording[]
}

/** A fault of the kind that a table gives for a code. */
export function faultOf (
  kinds: Partial<Record<string, DatabaseFault['kind']>>, code: unknown, ...names: unknown[]
): DatabaseFault | undefined {
  const kind = Object.hasOwn(kinds, String(code)) ? kinds[String(code)] : undefined
  return kind && { kind, constraints: constraintsAmong(names) }
}

export function constraintsAmong (names: unknown[]): string[] {
  return [...new Set(names.flatMap(name => textOf(name) ?? []))]
}

/** The member at the end of a path, such as `at(error, 'meta.body.error')`. */
export function at (value: unknown, path: string): unknown {
  return path.split('.').reduce((outer, name) => (outer as Members | null | undefined)?.[name], value)
}
