import { MAX_SEARCHED_LENGTH } from '../util/text.js'
import { membersOf, textOf, type Members } from '../util/values.js'
import { at, constraintsAmong, problemByCode, type DatabaseProblem, type Library, type Wording } from './library.js'
import { postgresWordings, problemOfPostgresCode } from './postgres.js'
import { mysqlProblem, mysqlWordings, SQL_WORDINGS, sqliteProblem } from './sql-drivers.js'
import type { Statement } from './statements.js'

const KINDS = {
  P2002: 'duplicate', P2003: 'reference', P2018: 'reference', P2034: 'conflict', P2025: 'not-found',
  P2000: 'invalid', P2006: 'invalid', P2007: 'invalid', P2020: 'invalid'
} as const

/** The driver's error reaches Prisma as a code and a message. */
function problemOfAdapter ({ originalCode: code, originalMessage: message }: Members): DatabaseProblem | undefined {
  if (String(code).startsWith('SQLITE_')) return sqliteProblem({ code, message })
  return problemOfPostgresCode(code) ?? mysqlProblem({ errno: code, sqlMessage: message })
}

/** Whether Prisma has refused the value of a field, as opposed to the shape of the call, which is the app's doing. */
function refusesValue (message: string): boolean {
  const reason = message.slice(-MAX_SEARCHED_LENGTH).split('\n\n').at(-1) as string
  const [, field] = /^(?:Invalid value for argument|Argument) `(\w+)`(?::| is missing| must not be null)/.exec(reason) ?? []
  if (field === undefined || /^(where|data|create|update|by|select|include)$/.test(field)) return false
  // No request can hold a function, and a call without any argument is printed as `{}`.
  if (reason.includes('could not serialize') || message.includes('\n\n{}\n\n')) return false
  // A promise that nobody has awaited is an object, and is printed without members.
  return !reason.endsWith('provided Object.') || message.includes(` ${field}: {\n`)
}

function prismaProblem ({ name, code, meta, message, cause }: Members): DatabaseProblem | undefined {
  if (name === 'PrismaClientValidationError') return refusesValue(String(message)) ? { kind: 'invalid' } : undefined
  // The row that is missing is the one to be connected, and not the one that the request is about.
  if (code === 'P2025' && /for a nested connect /.test(String(message))) return { kind: 'reference' }
  // In an interactive transaction, a failed commit throws the adapter's error as it is.
  const adapter = membersOf(name === 'DriverAdapterError' ? cause : at(meta, 'driverAdapterError.cause'))
  const ofAdapter = problemOfAdapter(adapter)
  const problem = problemByCode(KINDS, code) ?? ofAdapter
  // Without an adapter, Prisma names the constraint or its fields in `meta`.
  const { index, fields } = membersOf(adapter.constraint)
  const names = [index, fields, at(meta, 'target'), at(meta, 'constraint')].map(each => [each].flat().join(', '))
  return problem && { kind: problem.kind, constraints: constraintsAmong([...names, ...ofAdapter?.constraints ?? []]) }
}

/** Prisma prints the arguments of a call between its first paragraph and its last, which gives the reason. */
function printedArguments ({ name, message }: Members): Statement[] {
  const paragraphs = String(message).split('\n\n').slice(1)
  if (paragraphs.at(-1)?.startsWith('{') === false) paragraphs.pop()
  const isPrinted = name !== 'PrismaClientKnownRequestError' && paragraphs.length > 0
  return isPrinted ? [{ text: paragraphs.join('\n\n'), dialect: 'printed' }] : []
}

const WORDINGS: Wording[] = [...SQL_WORDINGS, [/integer value '/, /'/g], [/instead got: "/, /"/g]]

function prismaWordings (error: Members, member: string): Wording[] {
  const code = String(error.originalCode ?? at(error, 'meta.code'))
  // PostgreSQL's codes have five characters, and MySQL's have four digits.
  const ofDriver = code.length === 5 ? postgresWordings(code, error, member) : mysqlWordings(code, error[member])
  return [...WORDINGS, ...ofDriver]
}

export const prisma: Library = {
  name: 'Prisma',
  versions: '7.10, with its adapters for pg, MariaDB and better-sqlite3, and Prisma 6.19 with that for pg',
  matches: ({ name, originalMessage, originalCode, kind }) => {
    if (typeof name === 'string' && (name.startsWith('PrismaClient') || name === 'DriverAdapterError')) return true
    return typeof originalMessage === 'string' && (originalCode ?? kind) !== undefined
  },
  kind: 'database',
  problem: prismaProblem,
  inner: ({ meta }) => at(meta, 'driverAdapterError'),
  logged: [
    'clientVersion', 'errorCode', 'meta.code', 'meta.modelName', 'meta.model', 'meta.relation', 'meta.operation',
    'meta.target', 'meta.constraint', 'meta.table', 'meta.column', 'meta.column_name', 'meta.field_name',
    'originalCode', 'originalMessage', 'kind', 'table', 'column', 'constraint.index', 'constraint.fields'
  ],
  statements: printedArguments,
  // The values that it prints have no line break.
  reason: (end, { name }) => name === 'PrismaClientValidationError' ? /\n\n([A-Z].*)$/.exec(end)?.[1] : undefined,
  wordings: prismaWordings
}

export const quotedPrisma: Library = {
  name: 'Prisma',
  versions: '7.10, for an error that quotes it without having its error as a cause',
  matches: ({ message }) => textOf(message)?.includes('()` invocation') === true,
  statements: printedArguments,
  wordings: () => WORDINGS
}
