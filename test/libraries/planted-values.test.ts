// A secret is planted in generated statements, documents and filters, inside the errors that were recorded.
import { inspect } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { build, get } from '../support/app.js'
import { recordedError } from '../support/fixtures.js'

const withMembers = (recorded, members) => Object.assign(recordedError(...recorded), members, { stack: `Error: ${members.message}\n    at run (/app/a.js:1:1)` })
const mysqlLiteral = value => typeof value === 'number' ? value : `'${value.replace(/['"\\]/g, '\\$&').replaceAll('\n', '\\n')}'`
const standardLiteral = value => typeof value === 'number' ? value : `'${value.replaceAll('\'', '\'\'')}'`

const STARTS = ['', '\n    ', '/* it\'s a job */ ', '-- don\'t\n', 'WITH a AS (select 1) ']
const STATEMENTS = [
  (table, values) => `insert into ${table} (a, b) values (${values.join(', ')})`,
  (table, values) => `UPDATE ${table} t SET ${values.map((value, at) => `t.c${at}=${value}`)}`,
  (table, values) => `select a - 1 from ${table} where b in (${values}) limit 1`,
  (table, values) => `CALL fill_${table}(${values})`,
  (table, values) => `slect ${table} ${values.join(' ')}`
]

/** Each gives an error, and the texts beside the table's name that the line must keep. */
const ERRORS = {
  mysql2: ({ statement }) => [withMembers(['mysql', 'mysql2', 'other: unknown column'], { sql: statement(mysqlLiteral), message: 'Unknown column \'nme\'' }), 'nme', 'ER_BAD_FIELD_ERROR'],
  'mysql2 under Knex': ({ statement, values: [value] }) => {
    const [sql, sqlMessage] = [statement(mysqlLiteral), `Duplicate entry '${String(value).slice(0, 64)}' for key 'email_key'`]
    return [withMembers(['mysql', 'knex', 'duplicate'], { sql, sqlMessage, message: `${sql} - ${sqlMessage}` }), 'email_key', 'ER_DUP_ENTRY']
  },
  'SQLite under Knex': ({ statement }) => [withMembers(['sqlite', 'knex', 'other: unknown column'], { message: `${statement(standardLiteral)} - no such column: nme` }), 'no such column: nme', 'SQLITE_ERROR'],
  PGlite: ({ statement, values }) => {
    const members = { query: statement((_, at) => `$${at + 1}`), params: values, detail: `Key (a, b)=(${values.join(', ')}) already exists.` }
    return [withMembers(['pglite', '@electric-sql/pglite', 'duplicate'], { ...members, message: 'duplicate key value' }), 'already exists', '23505']
  },
  TypeORM: ({ table, document }) => {
    const message = `Could not find any entity of type "${table}" matching: ${JSON.stringify(document, null, 4)}`
    return [withMembers(['postgres', 'typeorm', 'not-found'], { criteria: document, message }), 'Could not find any']
  },
  Mongoose: ({ table, document }) => {
    const message = `No document found for query "${inspect(document)}" on model "${table}"`
    return [withMembers(['mongodb', 'mongoose', 'not-found'], { filter: document, query: document, message }), 'No document found']
  },
  Prisma: ({ table, document }) => {
    const message = `\nInvalid \`prisma.${table}.create()\` invocation:\n\n${JSON.stringify(document, null, 2).replace(/"(\w+)":/g, '$1:')}\n\nArgument \`pin\` is missing.`
    return [withMembers(['postgres', '@prisma/client', 'invalid: wrong type'], { message }), 'is missing']
  }
}

const noise = fc.array(fc.constantFrom(...'\'"`\\$(),; \n-=?a1', ' - ', '--', '/*', '\n    at '), { maxLength: 6 }).map(parts => parts.join(''))
const secret = fc.oneof(fc.tuple(noise, noise).map(([before, after]) => `${before}hunter2${after}`), fc.constant(8642097))
const scenario = fc.record({
  library: fc.constantFrom(...Object.keys(ERRORS)),
  start: fc.constantFrom(...STARTS),
  form: fc.nat(STATEMENTS.length - 1),
  values: fc.array(fc.oneof(secret, secret, noise, fc.nat(9)), { minLength: 1, maxLength: 4 }),
  isWrapped: fc.boolean()
})

t.test('a planted value is nowhere in the line, and the table, the reason and the code are there', async t => {
  let thrown
  const app = (await build(t)).get('/', () => { throw thrown })
  await t.resolves(fc.assert(fc.asyncProperty(scenario, async ({ library, start, form, values, isWrapped }) => {
    const table = 'accounts'
    const statement = literal => start + STATEMENTS[form](table, values.map(literal))
    const [error, ...kept] = ERRORS[library]({ table, values, statement, document: { first: values[0], nested: { in: values } } })
    thrown = isWrapped ? new Error(`The job failed: ${error.message}`, { cause: error }) : error
    await get(app, '/')
    const { errorId, time, ...line } = app.logs.findLast(each => 'errorId' in each)
    const text = JSON.stringify(line)
    if (/hunter2|8642097/.test(text) || ![table, ...kept].every(each => text.includes(each))) throw new Error(text)
  }), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 600) }))
})
