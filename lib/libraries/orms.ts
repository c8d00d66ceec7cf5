// An ORM's entry has the faults that the ORM finds itself. Those of the database are in the driver's error inside.
import { listOf, membersOf, textOf, type Members } from '../util/values.js'
import { at, faultOf, type DatabaseFault, type Family } from './family.js'
import { mysqlFault, postgresFault, SQL_DRIVERS, SQL_WORDINGS, sqliteFault } from './sql-drivers.js'
import type { Statement } from './statements.js'

function statementIn (text: unknown): Statement[] {
  return typeof text === 'string' ? [{ text, dialect: 'unknown' }] : []
}

const drizzle: Family = {
  name: 'Drizzle 0.45',
  matches: ({ query, message }) => typeof query === 'string' && String(message).startsWith('Failed query: '),
  kind: 'database',
  values: ['params'],
  statements: ({ query }) => statementIn(query),
  wordings: () => [[/\nparams: /]]
}

const kysely: Family = {
  name: 'Kysely 0.28',
  matches: ({ node }) => node !== undefined && String(at(node, 'kind')).endsWith('Node'),
  kind: 'database',
  fault: () => ({ kind: 'not-found' }),
  values: ['value', 'values'],
  contents: ['node'],
  facts: ({ node }) => ({ table: at(node, 'from.froms.0.table.identifier.name') })
}

const sequelize: Family = {
  name: 'Sequelize 6.37',
  matches: ({ name }) => typeof name === 'string' && name.startsWith('Sequelize'),
  kind: 'database',
  fault ({ name, errors }) {
    if (name !== 'SequelizeValidationError') {
      return faultOf({ SequelizeEmptyResultError: 'not-found', SequelizeOptimisticLockError: 'conflict' }, name)
    }
    const fields = listOf(errors).map(membersOf).map(({ path, validatorKey }) => ({ field: path, code: validatorKey }))
    return { kind: 'invalid', fields }
  },
  inner: ({ parent }) => parent,
  values: ['parameters', 'value', 'values', 'where', 'dataValues'],
  contents: ['instance', 'fields', 'record', 'parent', 'original'],
  statements: ({ sql }) => statementIn(sql)
}

const typeOrm: Family = {
  name: 'TypeORM 1.1',
  matches: ({ name }) => name === 'QueryFailedError' || name === 'OptimisticLockVersionMismatchError',
  kind: 'database',
  fault ({ name, driverError }) {
    if (name !== 'QueryFailedError') return { kind: 'conflict' }
    // TypeORM copies the driver's code to its own error, so that is where a mapping by code would match too.
    const inner = membersOf(driverError)
    return SQL_DRIVERS.find(driver => driver.matches(inner))?.fault?.(inner)
  },
  inner: ({ driverError }) => driverError,
  values: ['parameters'],
  statements: ({ query }) => statementIn(query)
}

const typeOrmNotFound: Family = {
  name: 'TypeORM 1.1, for a find that has to succeed',
  matches: ({ name, message }) => name === 'EntityNotFoundError' && String(message).startsWith('Could not find any'),
  kind: 'database',
  fault: () => ({ kind: 'not-found' }),
  values: ['criteria'],
  wordings: () => [[/ matching: /]]
}

const PRISMA_KINDS = {
  P2002: 'duplicate', P2003: 'reference', P2034: 'conflict', P2025: 'not-found',
  P2000: 'invalid', P2006: 'invalid', P2007: 'invalid', P2020: 'invalid'
} as const

/** The driver's error reaches Prisma as a code and a message. */
function faultOfAdapter ({ originalCode: code, originalMessage: message }: Members): DatabaseFault | undefined {
  if (String(code).startsWith('SQLITE_')) return sqliteFault({ code, message })
  return postgresFault({ code }) ?? mysqlFault({ errno: code, sqlMessage: message })
}

function prismaFault ({ name, code, meta, message, cause }: Members): DatabaseFault | undefined {
  if (name === 'PrismaClientValidationError') {
    // An unknown argument is a mistake in the code, and not in a value.
    const reason = String(message).split('\n\n').at(-1) as string
    const [, field] = /^(?:Invalid value for argument|Argument) `(\w+)`(?::| is missing| must not be null)/.exec(reason) ?? []
    return field === undefined ? undefined : { kind: 'invalid' }
  }
  // In an interactive transaction, a failed commit throws the adapter's error as it is.
  const adapter = membersOf(name === 'DriverAdapterError' ? cause : at(meta, 'driverAdapterError.cause'))
  const ofAdapter = faultOfAdapter(adapter)
  const fault = faultOf(PRISMA_KINDS, code) ?? ofAdapter
  // Before version 7, Prisma names the constraint or its fields in `meta`.
  const { index, fields } = membersOf(adapter.constraint)
  const names = [index, fields, at(meta, 'target'), at(meta, 'constraint')].map(each => [each].flat().join(', '))
  return fault && { kind: fault.kind, constraints: [...names, ...ofAdapter?.constraints ?? []] }
}

/** Prisma prints the arguments of a call between its first paragraph and its last, which gives the reason. */
function printedArguments ({ name, message }: Members): Statement[] {
  const paragraphs = String(message).split('\n\n').slice(1)
  if (paragraphs.at(-1)?.startsWith('{') === false) paragraphs.pop()
  const isPrinted = name !== 'PrismaClientKnownRequestError' && paragraphs.length > 0
  return isPrinted ? [{ text: paragraphs.join('\n\n'), dialect: 'printed' }] : []
}

const prisma: Family = {
  name: 'Prisma 7.10, with its adapters for pg, MariaDB and better-sqlite3',
  matches: ({ name, originalMessage }) => {
    if (typeof name === 'string' && (name.startsWith('PrismaClient') || name === 'DriverAdapterError')) return true
    return typeof originalMessage === 'string'
  },
  kind: 'database',
  fault: prismaFault,
  inner: ({ meta }) => at(meta, 'driverAdapterError'),
  statements: printedArguments,
  wordings: () => [...SQL_WORDINGS, [/integer value '/, /'/g], [/instead got: "/, /"/g]]
}

export const quotedPrisma: Family = {
  name: 'An error that quotes Prisma without having its error as a cause',
  matches: ({ message }) => textOf(message)?.includes('()` invocation') === true,
  statements: printedArguments,
  wordings: prisma.wordings
}

export const ORMS = [drizzle, kysely, sequelize, typeOrm, typeOrmNotFound, prisma]
