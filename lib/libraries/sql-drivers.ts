// Knex, Kysely and Drizzle hand these errors on, so the entries hold under them too.
import { textOf, type Members } from '../util/values.js'
import { faultOf, type DatabaseFault, type Family, type Wording } from './family.js'
import { statementBeforeReason, type Dialect, type Statement } from './statements.js'

const BOUND_VALUES = ['params', 'parameters', 'args', 'bindings']

/** The statements in an error's members, and the one that Knex has put in front of its message. */
function statementsIn (error: Members, dialect: Dialect): Statement[] {
  const message = String(error.message)
  const reason = textOf(error.sqlMessage) ?? ''
  const inMessage = reason !== '' && message.endsWith(reason)
    ? message.slice(0, -reason.length).replace(/ - $/, '')
    : statementBeforeReason(message, dialect)?.text
  return [error.sql, error.query, error.internalQuery, inMessage].flatMap(text => {
    return typeof text === 'string' && text !== '' ? [{ text, dialect }] : []
  })
}

export function postgresFault ({ code, constraint, constraint_name: name }: Members): DatabaseFault | undefined {
  return faultOf({
    23505: 'duplicate', 23503: 'reference', 23001: 'reference', 40001: 'conflict', '40P01': 'conflict',
    '22P02': 'invalid', 22001: 'invalid', 22003: 'invalid', 22007: 'invalid', 22008: 'invalid', 22021: 'invalid'
  }, code, constraint, name)
}

const POSTGRES_WORDINGS: Wording[] = [
  [/Failing row contains \(/, /\)/g],
  [/\)=\(/, /\)(?= already exists| is not present| is (still )?referenced| is duplicated|\.?$)/g],
  [/(?:invalid input|malformed|out of range|tsquery|tsvector)[^:"\n]{0,100}: "/, /"/g],
  [/(?:\bvalue|Token) "/, /"(?= is (?:out of range|invalid)| for ")/g],
  [/at or near "(?=[eE]?['\d])/, /"/g],
  [/parameter \$\d+ = |(?:JSON data|COPY \S{1,100}), line \d+(?:, column \S{1,100})?: |SQL statement "/]
]

/** In the errors of class 22, which are about data, whatever is quoted is a value. */
const ANY_QUOTED: Wording = [/"/, /"/g]

const postgres: Family = {
  name: 'pg 8.23, postgres.js 4.3 and PGlite 0.4, on PostgreSQL 15 and 17',
  matches: ({ severity, code }) => typeof severity === 'string' && /^[\dA-Z]{5}$/.test(String(code)),
  kind: 'database',
  fault: postgresFault,
  values: BOUND_VALUES,
  statements: error => statementsIn(error, 'standard'),
  wordings: ({ code }) => String(code).startsWith('22') ? [...POSTGRES_WORDINGS, ANY_QUOTED] : POSTGRES_WORDINGS
}

export function mysqlFault ({ errno, sqlMessage }: Members): DatabaseFault | undefined {
  // MySQL puts the table in front of a key's name, and MariaDB doesn't.
  const [, key, foreignKey] = / for key '([^']*)'$|, CONSTRAINT `([^`]*)`/.exec(String(sqlMessage)) ?? []
  return faultOf({
    1062: 'duplicate', 1451: 'reference', 1452: 'reference', 1216: 'reference', 1217: 'reference', 1213: 'conflict',
    1264: 'invalid', 1265: 'invalid', 1292: 'invalid', 1366: 'invalid', 1406: 'invalid', 1411: 'invalid',
    3140: 'invalid'
  }, errno, key, key?.replace(/^[^.]*\./, ''), foreignKey)
}

const MYSQL_WORDINGS: Wording[] = [
  [/Duplicate entry '/, /' for key /g],
  [/[Ii]ncorrect \w+ value: '/, /'(?= for (?:column|function) |$)/g],
  [/to use near '/, /' at line /g]
]

const mysql: Family = {
  name: 'mysql2 3.27, on MySQL 9.6',
  matches: ({ sqlState, sqlMessage }) => typeof sqlState === 'string' || typeof sqlMessage === 'string',
  kind: 'database',
  fault: mysqlFault,
  values: BOUND_VALUES,
  statements: error => statementsIn(error, 'mysql'),
  wordings: () => MYSQL_WORDINGS
}

/** The driver that Sequelize uses gives one code for all constraints, so the kind is read from SQLite's message. */
export function sqliteFault ({ code, message }: Members): DatabaseFault | undefined {
  const reason = String(message).split(' - ').at(-1) as string
  const [, columns] = /UNIQUE constraint failed: (.*)$/.exec(reason) ?? []
  if (columns !== undefined) return { kind: 'duplicate', constraints: [columns, columns.replace(/^index '|'$/g, '')] }
  if (reason.endsWith('FOREIGN KEY constraint failed')) return { kind: 'reference' }
  if (/cannot store \w+ value in /.test(reason)) return { kind: 'invalid' }
  return faultOf({ SQLITE_MISMATCH: 'invalid', SQLITE_BUSY_SNAPSHOT: 'conflict' }, code)
}

const sqlite: Family = {
  name: 'better-sqlite3 12.11 and sqlite3 6.0',
  matches: ({ code }) => typeof code === 'string' && code.startsWith('SQLITE_'),
  kind: 'database',
  fault: sqliteFault,
  values: BOUND_VALUES,
  statements: error => statementsIn(error, 'standard'),
  wordings: () => [[/(?:near|unrecognized token:) "(?=['\d])/, /"/g], [/no such column: "/, /"/g]]
}

export const SQL_DRIVERS = [postgres, mysql, sqlite]

export const SQL_WORDINGS: Wording[] = [
  ...POSTGRES_WORDINGS, ...MYSQL_WORDINGS, [/The duplicate key value is |dup key: |\nparams: /]
]

const QUOTES_A_DRIVER = new RegExp(SQL_WORDINGS.map(([start]) => start.source).join('|'))

export const otherSql: Family = {
  name: 'Any other SQL driver, and an error that quotes a driver without having its error as a cause',
  matches: ({ sql, query, severity, message, detail }) => {
    if (typeof (sql ?? query ?? severity) === 'string') return true
    return [message, detail].some(text => typeof text === 'string' && QUOTES_A_DRIVER.test(text))
  },
  values: [...BOUND_VALUES, 'value', 'values', 'bind', 'replacements'],
  contents: ['fields', 'instance', 'record', 'row'],
  statements: ({ sql }) => typeof sql === 'string' ? [{ text: sql, dialect: 'unknown' }] : [],
  wordings: () => SQL_WORDINGS
}
