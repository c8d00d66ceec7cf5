// An ORM's entry has the problems that the ORM finds itself. Those of the database are in the driver's error inside.
import { isObject, listOf, membersOf, textOf, type Members } from '../util/values.js'
import { at, problemByCode, type Library } from './library.js'
import { postgresWordings } from './postgres.js'
import { SQL_DRIVERS } from './sql-drivers.js'
import type { Statement } from './statements.js'

function statementIn (text: unknown): Statement[] {
  return typeof text === 'string' ? [{ text, dialect: 'unknown' }] : []
}

const drizzle: Library = {
  name: 'Drizzle',
  versions: '0.45',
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

const kysely: Library = {
  name: 'Kysely',
  versions: '0.28',
  matches: ({ node }) => node !== undefined && String(at(node, 'kind')).endsWith('QueryNode'),
  kind: 'database',
  problem: () => ({ kind: 'not-found' }),
  logged: ['node.kind'],
  facts: error => ({ table: tableOfKysely(error) }),
  values: ['value', 'values']
}

function isOfSequelize ({ name, errors }: Members): boolean {
  // `bulkCreate` gathers the errors of its records in an error that doesn't have Sequelize's name.
  return textOf(name === 'AggregateError' ? at(errors, '0.name') : name)?.startsWith('Sequelize') === true
}

const sequelize: Library = {
  name: 'Sequelize',
  versions: '6.37 and 7.0',
  matches: isOfSequelize,
  kind: 'database',
  problem ({ name, errors }) {
    if (name !== 'SequelizeValidationError') {
      return problemByCode({ SequelizeEmptyResultError: 'not-found', SequelizeOptimisticLockError: 'conflict' }, name)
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

const typeOrm: Library = {
  name: 'TypeORM',
  versions: '1.1',
  matches: error => isObject(error.driverError) && typeof error.query === 'string' && 'parameters' in error,
  kind: 'database',
  problem ({ driverError }) {
    // TypeORM copies the driver's code to its own error, so that is where a mapping by code would match too.
    const inner = membersOf(driverError)
    return SQL_DRIVERS.find(driver => driver.matches(inner))?.problem?.(inner)
  },
  inner: ({ driverError }) => driverError,
  logged: ['query', 'table', 'column', 'constraint'],
  values: ['parameters'],
  statements: ({ query }) => statementIn(query)
}

const typeOrmNotFound: Library = {
  name: 'TypeORM',
  versions: '1.1, for a find that has to succeed',
  matches: error => {
    // Earlier versions don't keep the criteria.
    const isMarked = 'criteria' in error || error.name === 'EntityNotFoundError'
    return isMarked && String(error.message).startsWith('Could not find any')
  },
  kind: 'database',
  problem: () => ({ kind: 'not-found' }),
  logged: [],
  values: ['criteria'],
  wordings: () => [[/ matching: /]]
}

const typeOrmLock: Library = {
  name: 'TypeORM',
  versions: '1.1, for a stale version',
  matches: error => {
    const hasItsMessage = textOf(error.message)?.startsWith('The optimistic lock on entity ') === true
    return hasItsMessage && error.statusCode === undefined
  },
  kind: 'database',
  problem: () => ({ kind: 'conflict' }),
  logged: []
}

const mikroOrm: Library = {
  name: 'MikroORM',
  versions: '7.2, for what it finds itself. Its other errors are copies of the driver\'s',
  matches: error => error instanceof Error && typeof error.getEntity === 'function',
  kind: 'database',
  problem ({ message }) {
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

const objection: Library = {
  name: 'Objection',
  versions: '4.4',
  matches: ({ nativeError, message }) => nativeError instanceof Error && nativeError.message === message,
  kind: 'database',
  logged: ['table', 'column', 'columns', 'constraint', 'nativeError']
}

const pgPromise: Library = {
  name: 'pg-promise',
  versions: '12.7',
  matches: error => {
    const isOfBatch = 'getErrors' in error && 'stat' in error
    return isOfBatch || ('received' in error && 'result' in error && 'query' in error)
  },
  kind: 'database',
  logged: ['query', 'received', 'first', 'stat.total', 'stat.failed'],
  values: ['values'],
  statements: ({ query }) => statementIn(query)
}

export const slonik: Library = {
  name: 'Slonik',
  versions: '49',
  matches ({ notices, sql, values, status, statusCode = status }) {
    if (typeof sql === 'string') return Array.isArray(notices) || Array.isArray(values)
    return Array.isArray(notices) && statusCode === undefined
  },
  kind: 'database',
  logged: ['sql', 'table', 'column', 'columns', 'constraint'],
  values: ['values'],
  statements: ({ sql }) => statementIn(sql),
  // For a value of the wrong form, Slonik keeps the driver's message and drops its error.
  wordings: (error, member) => postgresWordings(error.cause === undefined ? '22P02' : undefined, error, member)
}

export const ORMS = [drizzle, kysely, sequelize, typeOrm, typeOrmNotFound, mikroOrm, typeOrmLock, objection, pgPromise]
