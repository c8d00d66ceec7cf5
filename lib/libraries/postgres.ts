// PostgreSQL words its errors in the server's language, so these entries go by codes and punctuation where they can.
import { MASK, searchedPartOf } from '../util/text.js'
import { textOf, type Members } from '../util/values.js'
import { problemByCode, type DatabaseProblem, type Library, type Wording } from './library.js'
import { BOUND_VALUES, reasonAfterStatement, statementsIn } from './statements.js'

/** What a code means, for an error that has come through an ORM without the rest of its members. */
export function problemOfPostgresCode (code: unknown, ...constraints: unknown[]): DatabaseProblem | undefined {
  return problemByCode({
    23505: 'duplicate', 23503: 'reference', 23001: 'reference', 40001: 'conflict', '40P01': 'conflict',
    '22P02': 'invalid', 22001: 'invalid', 22003: 'invalid', 22007: 'invalid', 22008: 'invalid', 22021: 'invalid'
  }, code, ...constraints)
}

/** Whether a text couldn't be read as a number, a date or another type, as opposed to an overflow in a calculation. */
function isFailedCast ({ code, routine }: Members): boolean {
  if (code === '22003') return String(routine).startsWith('pg_strtoint')
  return ['22P02', '22007', '22008'].includes(String(code))
}

/** A bad literal has a `position` in the statement. A bad bound value, or a line of a COPY, is named in `where`. */
function isAboutInput ({ position, where }: Members): boolean {
  if (position !== undefined) return true
  // The context of a function quotes the function's own statements, whose `$1` is none of the caller's.
  if (String(where).includes('PL/pgSQL')) return false
  // The Spanish messages give a parameter's number without the dollar sign.
  return /\$\d|\d = '|^COPY /m.test(String(where))
}

function postgresProblem (error: Members): DatabaseProblem | undefined {
  // The value that failed the cast was stored or computed, so the statement is at problem.
  if (isFailedCast(error) && !isAboutInput(error)) return undefined
  return problemOfPostgresCode(error.code, error.constraint, error.constraint_name)
}

/** For an error whose code we don't have. */
export const POSTGRES_WORDINGS: Wording[] = [
  [/Failing row contains \(/, /\)/g],
  [/\)=\(/, /\)(?= already exists| is not present| is (still )?referenced| is duplicated|\.?$)/g],
  [/(?:invalid input|malformed|out of range|tsquery|tsvector)[^:"\n]{0,100}: "/, /"/g],
  [/(?:\bvalue|Token) "/, /"(?= is (?:out of range|invalid)| for ")/g],
  [/at or near "(?=[eE]?['\d])/, /"/g],
  [/parameter \$\d+ = |(?:JSON data|COPY \S{1,100}), line \d+(?:, column \S{1,100})?: |SQL statement "/]
]

const QUOTE = /["»«„“”「」]/
const CLOSING_QUOTE = new RegExp(QUOTE, 'g')
const ANY_QUOTED: Wording = [QUOTE, CLOSING_QUOTE]
const KEY: Wording = [/\)=\(/, /\)/g]
const ROW: Wording = [/\(/, /\)/g]
/** A syntax error quotes a word of the statement. That is a value if it is a literal, or the input of a search. */
const IN_SYNTAX_ERROR: Wording = [new RegExp(`[:：] ?${QUOTE.source}|${QUOTE.source}\\s?(?=[eE]?['\\d])`), CLOSING_QUOTE]

/** Where one sentence of an error with this code quotes values, in any language. */
export function postgresWordings (code: unknown, error: Members, member: string): Wording[] {
  // Class 22 is about data, and whatever it quotes is a value. Some translations put a colon in the place of quotes.
  if (String(code).startsWith('22')) return [QUOTE.test(String(error[member])) ? ANY_QUOTED : [/: /]]
  if (code === '42601') return [IN_SYNTAX_ERROR]
  if (!String(code).startsWith('23')) return POSTGRES_WORDINGS
  // Class 23 is about constraints. It has names in quotes and values in brackets, unless the app has worded it.
  const inBrackets = member === 'detail' && !String(error.detail).includes(')=(') ? ROW : KEY
  return error.routine === 'exec_stmt_raise' ? [inBrackets, ANY_QUOTED] : [inBrackets]
}

/** A line of a context that names a function and a place in it. It is the only kind of line that holds no value. */
const FUNCTION_FRAME = /^((?:[^"'»«\n]{0,64}PL\/pgSQL[^'\n]{0,512}|SQL[ -]f\w+ ["»][\w.]+["«][\w ]*))$/im

/** The context of an error, with each quoted statement, parameter or line of input cut off where it begins. */
function maskedContext (where: string): string {
  return where.split(FUNCTION_FRAME).map((part, index) => {
    return index % 2 === 1 ? part : part.replace(/(["»«„“「]|: | = )[^]*?(?=\n?$)/, `$1${MASK}`)
  }).join('')
}

/** The server names the `routine` that has failed. A pooler in front of it doesn't, but writes in English. */
function isOfPostgres ({ severity, code, routine }: Members): boolean {
  if (typeof severity !== 'string' || !/^[\dA-Z]{5}$/.test(String(code))) return false
  return typeof routine === 'string' || (/^(ERROR|FATAL|PANIC)$/.test(severity) && /^(\d|P0|XX)/.test(String(code)))
}

export const postgres: Library = {
  name: 'PostgreSQL',
  versions: '15 and 17, through pg 8.23, postgres.js 4.3 and PGlite 0.4',
  matches: isOfPostgres,
  kind: 'database',
  problem: postgresProblem,
  logged: [
    'severity', 'detail', 'hint', 'position', 'routine', 'sql', 'query', 'internalQuery', 'internalPosition',
    'schema', 'table', 'column', 'dataType', 'constraint',
    'schema_name', 'table_name', 'column_name', 'data_type_name', 'constraint_name'
  ],
  facts: ({ where }) => ({ where: textOf(where) && maskedContext(searchedPartOf(String(where))) }),
  values: BOUND_VALUES,
  statements: error => statementsIn(error, 'standard'),
  // An error about data or syntax quotes a value, which may have a dash of its own.
  reason: (end, { code }) => /^(22|42601)/.test(String(code)) ? undefined : reasonAfterStatement(end),
  wordings: (error, member) => member === 'where' ? [] : postgresWordings(error.code, error, member)
}

export const postgrest: Library = {
  name: 'Supabase',
  versions: '2, for the errors of PostgREST, which it gives as plain objects too',
  matches: error => {
    const hasItsMembers = 'details' in error && 'hint' in error && (error.statusCode ?? error.status) === undefined
    return hasItsMembers && /^(PGRST\w+|[\dA-Z]{5}|)$/.test(String(error.code))
  },
  kind: 'database',
  logged: ['hint'],
  wordings: (error, member) => postgresWordings(error.code, error, member)
}
