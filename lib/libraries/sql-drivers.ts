// Knex, Kysely and Drizzle hand these errors on, so the entries hold under them too.
import { MAX_TEXT_LENGTH, searchedPartOf } from '../util/text.js'
import type { Members } from '../util/values.js'
import { constraintsAmong, problemByCode, type DatabaseProblem, type Library, type Wording } from './library.js'
import { postgres, POSTGRES_WORDINGS } from './postgres.js'
import { BOUND_VALUES, holdsStatement, reasonAfterStatement, statementsIn } from './statements.js'

export function mysqlProblem ({ errno, sqlMessage }: Members): DatabaseProblem | undefined {
  // In any language, a duplicate's key is quoted last. MySQL puts the table in front of it, and MariaDB doesn't.
  const [, lastQuoted] = /'([^']*)'[^']*$/.exec(String(sqlMessage).slice(-MAX_TEXT_LENGTH)) ?? []
  const key = String(errno) === '1062' ? lastQuoted : undefined
  const [, foreignKey] = /, CONSTRAINT `([^`]*)`/.exec(String(sqlMessage)) ?? []
  return problemByCode({
    1062: 'duplicate', 1451: 'reference', 1452: 'reference', 1216: 'reference', 1217: 'reference', 1213: 'conflict',
    1264: 'invalid', 1265: 'invalid', 1292: 'invalid', 1366: 'invalid', 1406: 'invalid', 1411: 'invalid',
    3140: 'invalid'
  }, errno, key, key?.replace(/^[^.]*\./, ''), foreignKey)
}

/** For an error whose number we don't have. */
const MYSQL_WORDINGS: Wording[] = [
  [/Duplicate entry '/, /' for key /g],
  [/[Ii]ncorrect \w+ value: '/, /'(?= for (?:column|function) |$)/g],
  [/to use near '/, /' at line /g]
]

const VALUE_THEN_NAME: Wording = [/'/, /'(?=[^']*'[^']*'[^']*$)/g]
const ANY_QUOTED: Wording = [/'/, /'/g]

/** Where an error with this number quotes a value, in any language. The other errors about data only quote names. */
export function mysqlWordings (errno: unknown, sentence: unknown): Wording[] {
  const number = Number(errno)
  // 1292 comes in two forms, and one of them ends with the value.
  const endsWithName = [1062, 1366, 1586].includes(number) || (number === 1292 && /\d$/.test(String(sentence)))
  if (endsWithName) return [VALUE_THEN_NAME]
  return [1064, 1292, 1300, 1367, 1411, 1525, 1690, 3854].includes(number) ? [ANY_QUOTED] : MYSQL_WORDINGS
}

const mysql: Library = {
  name: 'mysql2',
  versions: '3.27, on MySQL 9.6',
  matches: ({ sqlState, sqlMessage }) => typeof sqlState === 'string' || typeof sqlMessage === 'string',
  kind: 'database',
  problem: mysqlProblem,
  logged: ['errno', 'sqlState', 'sqlMessage', 'sql', 'fatal'],
  values: BOUND_VALUES,
  statements: error => statementsIn(error, 'mysql'),
  reason: (end, { sqlMessage }) => typeof sqlMessage === 'string' && end.endsWith(sqlMessage) ? sqlMessage : undefined,
  wordings: ({ errno, sqlMessage }, member) => {
    // A wrapper that copies the driver's members may have put its own words around the message.
    return member === 'sqlMessage' ? mysqlWordings(errno, sqlMessage) : MYSQL_WORDINGS
  }
}

/** The driver that Sequelize uses gives one code for all constraints, so the kind is read from SQLite's message. */
export function sqliteProblem ({ code, errcode, message }: Members): DatabaseProblem | undefined {
  const reason = String(message).slice(-MAX_TEXT_LENGTH).split(' - ').at(-1) as string
  const [, columns] = /UNIQUE constraint failed: (.*)$/.exec(reason) ?? []
  if (columns !== undefined) {
    return { kind: 'duplicate', constraints: constraintsAmong([columns, columns.replace(/^index '|'$/g, '')]) }
  }
  if (reason.endsWith('FOREIGN KEY constraint failed')) return { kind: 'reference' }
  if (/cannot store \w+ value in /.test(reason)) return { kind: 'invalid' }
  // node:sqlite has the same two codes as numbers.
  return problemByCode({
    SQLITE_MISMATCH: 'invalid', 20: 'invalid', SQLITE_BUSY_SNAPSHOT: 'conflict', 517: 'conflict'
  }, errcode ?? code)
}

const sqlite: Library = {
  name: 'SQLite',
  versions: 'better-sqlite3 12.11, sqlite3 6.0, and node:sqlite of Node 24',
  matches: ({ code }) => typeof code === 'string' && (code.startsWith('SQLITE_') || code === 'ERR_SQLITE_ERROR'),
  kind: 'database',
  problem: sqliteProblem,
  logged: ['errno', 'errcode', 'errstr', 'sql'],
  values: BOUND_VALUES,
  statements: error => statementsIn(error, 'standard'),
  reason: reasonAfterStatement,
  wordings: () => [[/(?:near|unrecognized token:) "(?=['\d])/, /"/g], [/no such column: "/, /"/g]]
}

export const SQL_DRIVERS = [postgres, mysql, sqlite]

export const SQL_WORDINGS: Wording[] = [
  ...POSTGRES_WORDINGS, ...MYSQL_WORDINGS, [/The duplicate key value is |dup key: |\nparams: /]
]

/** Phrases that only a driver would write. The wordings are looser, and would also fit an app's own sentences. */
const DRIVERS_PHRASE = new RegExp([
  /Failing row contains \(|Key \([^\n]{1,256}?\)=\(|syntax error (?:at or near|in ts(?:query|vector):) "/,
  /invalid input (?:syntax for type|value for enum) |malformed (?:array|record|range) literal: "/,
  /" is out of range for type |date\/time field value out of range: "|(?:JSON data|COPY \S{1,100}), line \d/,
  /Duplicate entry '[^]{0,256}?' for key |[Ii]ncorrect \w{1,32} value: '[^]{0,256}?' for (?:column|function) /,
  /Truncated incorrect \w{1,32} value: '|right syntax to use near '|The duplicate key value is |dup key: \{/,
  /Failed query: |portal parameter \$\d|SQL statement "/
].map(phrase => phrase.source).join('|'))

function quotesDriver ({ message, detail }: Members): boolean {
  return [message, detail].some(text => typeof text === 'string' && DRIVERS_PHRASE.test(searchedPartOf(text)))
}

/** Whether an error of no known library has a statement, or a driver's words. */
export function showsSql (error: Members): boolean {
  const { sql, query, message } = error
  return typeof sql === 'string' || holdsStatement(query) || holdsStatement(message) || quotesDriver(error)
}

/** It may be the app's own error, so it has no list of members, and is logged by the rules for any error. */
export const otherSql: Library = {
  name: 'an SQL driver',
  versions: 'Any other, and an error that quotes a driver without having its error as a cause',
  matches: error => typeof (error.sql ?? error.query) === 'string' || quotesDriver(error),
  values: [...BOUND_VALUES, 'value', 'values', 'bind', 'replacements'],
  statements: ({ sql }) => typeof sql === 'string' ? [{ text: sql, dialect: 'unknown' }] : [],
  wordings: error => showsSql(error) ? SQL_WORDINGS : []
}
