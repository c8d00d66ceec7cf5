// An ORM's entry has the faults that the ORM finds itself. Those of the database are in the driver's error inside.
import { isObject, listOf, membersOf, textOf, type Members } from '../util/values.js'
import { at, faultOf, type Family } from './family.js'
import { postgresWordings } from './postgres.js'
import { SQL_DRIVERS } from './sql-drivers.js'
import type { Statement } from './statements.js'

function statementIn (text: unknown): Statement[] {
  return typeof text === 'string' ? [{ text, dialect: 'unknown' }] : []
}

const drizzle: Family = {
  name: 'Drizzle 0.45',
  matches: ({ query, message }) => typeof query === 'string' && String(message).startsWith('Failed query: '),
  kind: 'database',
  logged: ['query'],
  values: ['params'],
  statements: ({ query }) => statementIn(query),
  wordings: () => [[/\nparams: /]]
}

function tableOfKysely ({ node }: Members): unknown {
  const source = at(node, 'from.froms.0') ?? at(node, 'table') ?? at(node, 'into')
  // A table that has an alias is one node further in.
  return at(at(source, 'node') ?? source, 'table.identifier.name')
}

const kysely: Family = {
  name: 'Kysely 0.28',
  matches: ({ node }) => node !== undefined && String(at(node, 'kind')).endsWith('Node'),
  kind: 'database',
  fault: () => ({ kind: 'not-found' }),
  logged: ['node.kind'],
  facts: error => ({ table: tableOfKysely(error) }),
  values: ['value', 'values']
}

function isOfSequelize ({ name, errors }: Members): boolean {
  // `bulkCreate` gathers the errors of its records in an error that doesn't have Sequelize's name.
  return textOf(name === 'AggregateError' ? at(errors, '0.name') : name)?.startsWith('Sequelize') === true
}

const sequelize: Family = {
  name: 'Sequelize 6.37 and 7.0',
  matches: isOfSequelize,
  kind: 'database',
  fault ({ name, errors }) {
    if (name !== 'SequelizeValidationError') {
      return faultOf({ SequelizeEmptyResultError: 'not-found', SequelizeOptimisticLockError: 'conflict' }, name)
    }
    const fields = listOf(errors).map(membersOf).map(({ path, validatorKey }) => ({ field: path, code: validatorKey }))
    return { kind: 'invalid', fields }
  },
  // Version 7 has `cause`, and prints a warning if its getter for `parent` is read.
  inner: error => Object.hasOwn(error, 'parent') ? error.parent : undefined,
  thrownByValidators: ({ errors }) => listOf(errors).map(item => at(item, 'original')),
  refused: ({ errors }) => listOf(errors).map(item => at(item, 'value')),
  logged: [
    'sql', 'table', 'index', 'constraint', 'modelName',
    'errors.*.message', 'errors.*.type', 'errors.*.path', 'errors.*.validatorKey'
  ],
  values: ['parameters', 'value', 'values', 'where', 'dataValues'],
  statements: ({ sql }) => statementIn(sql),
  wordings: () => [[/\nValue: /], [/\bPromise \{\s/, /\s\}/g]]
}

// TypeORM, MikroORM and pg-promise name their errors after their classes, which a minifier renames.

const typeOrm: Family = {
  name: 'TypeORM 1.1',
  matches: error => isObject(error.driverError) && typeof error.query === 'string' && 'parameters' in error,
  kind: 'database',
  fault ({ driverError }) {
    // TypeORM copies the driver's code to its own error, so that is where a mapping by code would match too.
    const inner = membersOf(driverError)
    return SQL_DRIVERS.find(driver => driver.matches(inner))?.fault?.(inner)
  },
  inner: ({ driverError }) => driverError,
  logged: ['query', 'table', 'column', 'constraint'],
  values: ['parameters'],
  statements: ({ query }) => statementIn(query)
}

const typeOrmNotFound: Family = {
  name: 'TypeORM 1.1, for a find that has to succeed',
  matches: error => {
    // Earlier versions don't keep the criteria.
    const isMarked = 'criteria' in error || error.name === 'EntityNotFoundError'
    return isMarked && String(error.message).startsWith('Could not find any')
  },
  kind: 'database',
  fault: () => ({ kind: 'not-found' }),
  logged: [],
  values: ['criteria'],
  wordings: () => [[/ matching: /]]
}

const typeOrmLock: Family = {
  name: 'TypeORM 1.1, for a stale version',
  matches: error => {
    const hasItsMessage = textOf(error.message)?.startsWith('The optimistic lock on entity ') === true
    return hasItsMessage && error.statusCode === undefined
  },
  kind: 'database',
  fault: () => ({ kind: 'conflict' }),
  logged: []
}

const mikroOrm: Family = {
  name: 'MikroORM 7.2, for what it finds itself. Its other errors are copies of the driver\'s',
  matches: error => error instanceof Error && typeof error.getEntity === 'function',
  kind: 'database',
  fault ({ message }) {
    if (/^\S+ not found \(|^Wrong number of \S+ entities /.test(String(message))) return { kind: 'not-found' }
    return String(message).startsWith('The optimistic lock ') ? { kind: 'conflict' } : undefined
  },
  logged: [],
  wordings: () => [
    [/^\S+ (?:not found )?\(/, /\)/g], [/ for query /, /, expected exactly one/g], [/\{\s/, /\s\}/g],
    [/ of type '\w+' to /, / of type '/g]
  ]
}

// The driver's error is found inside these three as it is inside any wrapper. Their entries are only for the log.

const objection: Family = {
  name: 'Objection 4.4',
  matches: ({ nativeError, message }) => nativeError instanceof Error && nativeError.message === message,
  kind: 'database',
  logged: ['table', 'column', 'columns', 'constraint', 'nativeError']
}

const pgPromise: Family = {
  name: 'pg-promise 12.7',
  matches: error => {
    const isOfBatch = 'getErrors' in error && 'stat' in error
    return isOfBatch || ('received' in error && 'result' in error && 'query' in error)
  },
  kind: 'database',
  logged: ['query', 'received', 'first', 'stat.total', 'stat.failed'],
  values: ['values'],
  statements: ({ query }) => statementIn(query)
}

export const slonik: Family = {
  name: 'Slonik 49',
  matches: ({ notices, sql, values }) => Array.isArray(notices) || (typeof sql === 'string' && Array.isArray(values)),
  kind: 'database',
  logged: ['sql', 'table', 'column', 'columns', 'constraint'],
  values: ['values'],
  statements: ({ sql }) => statementIn(sql),
  // For a value of the wrong form, Slonik keeps the driver's message and drops its error.
  wordings: (error, member) => postgresWordings(error.cause === undefined ? '22P02' : undefined, error, member)
}

export const ORMS = [drizzle, kysely, sequelize, typeOrm, typeOrmNotFound, mikroOrm, typeOrmLock, objection, pgPromise]
