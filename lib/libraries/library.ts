import { isErrorStatus } from '../errors/status.js'
import { isObject, textOf, type Members } from '../util/values.js'
import type { Statement } from './statements.js'

export const DATABASE_PROBLEMS = ['duplicate', 'reference', 'conflict', 'not-found', 'invalid'] as const

/** What a database, or the ORM in front of it, has objected to. */
export interface DatabaseProblem {
  kind: typeof DATABASE_PROBLEMS[number]
  /** The names by which a mapping can ask for the constraint. */
  constraints?: string[]
  /** The fields that a model's validation has refused, each with the rule that it breaks. */
  fields?: { field: unknown, code: unknown }[]
}

/** The status and headers that an error names for a response. */
export interface Declaration {
  status: number
  headers: unknown
}

export type TokenProblem = 'missing' | 'expired' | 'invalid'

/** Where a library's sentence quotes a value: from the first `start` to the last `end`, or to the end of the text. */
export type Wording = readonly [start: RegExp, end?: RegExp]

/** Where `JSON.parse` quotes the text around a mistake. */
export const JSON_EXCERPT: Wording = [/Unexpected token '.{1,4}', \.{0,3}"/, /"\.{0,3} is not valid JSON/g]

/** All that the plugin knows of one library's errors. Classifying, mapping and logging read the same entry. */
export interface Library {
  /** What `why` calls the library. */
  name: string
  /** The versions whose errors the entry was checked against. */
  versions: string
  /** Has to go by evidence that an app's own error is unlikely to have, and that a minifier leaves alone. */
  matches: (error: Members) => boolean
  /**
   * The status and headers on an `'http-client'` error are another server's. A `'database'` error is worded for the
   * developer. A `'framework'` error is made for the response to our own client.
   */
  kind?: 'http-client' | 'database' | 'framework'
  /** The status and headers, if they are not in `statusCode` or `status`, and `headers`. */
  declares?: (error: Members) => Declaration | undefined
  /** Whether the message is worded for the client, where the status doesn't tell. */
  exposes?: (error: Members) => boolean
  /** The error that a layer such as tRPC has caught, if this one is only that layer's wrapper around it. */
  caught?: (error: Members) => unknown
  /** The code, if that is not in `code`. */
  code?: (error: Members) => unknown
  problem?: (error: Members) => DatabaseProblem | undefined
  /** The underlying error, if that is not in `cause`. */
  inner?: (error: Members) => unknown
  /** Whether the cause is only a parser's complaint about the caller's input, which the message repeats. */
  hasNeedlessCause?: (error: Members) => boolean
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
  /** The reason in the last characters of a message that is too long to search, if those can't be part of a value. */
  reason?: (end: string, error: Members) => string | undefined
  /** What the log has in the place of a message that is the body of a response. */
  messageWithoutBody?: (error: Members) => string | undefined
  /** The last resort, for a value that the error has nowhere but in the sentence of this member. */
  wordings?: (error: Members, member: string) => readonly Wording[]
}

/** A problem of the kind that a table gives for a code. */
export function problemByCode (
  kinds: Partial<Record<string, DatabaseProblem['kind']>>, code: unknown, ...names: unknown[]
): DatabaseProblem | undefined {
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

/** `Boom.boomify` puts its `output` on an error of any library. */
export function readDeclaration (error: Members): Declaration | undefined {
  const source = error.isBoom === true && isObject(error.output) ? error.output : error
  const status = isErrorStatus(source.statusCode) ? source.statusCode : source.status
  return isErrorStatus(status) ? { status, headers: source.headers } : undefined
}
