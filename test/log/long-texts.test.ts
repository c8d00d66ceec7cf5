// A long text is cut before it is searched, and no cut may uncover a part of a secret.
import Fastify from 'fastify'
import fc from 'fast-check'
import t from 'tap'
import errorDispatch, { serverOptions } from '../../index.js'
import { answerTo, errorWith } from '../support/app.js'
import { recordedError } from '../support/fixtures.js'

/** Any two of a secret's characters give it away, since nothing else in a line has these. */
const SECRET_PART = /[жщ]{2}|77777/
const secretOf = length => 'жщ'.repeat(length / 2)

const ofDriver = (recording, members) => Object.assign(Object.create(Object.getPrototypeOf(PROTOTYPES[recording])), PROTOTYPES[recording], members, {
  stack: `Error: ${members.message}\n    at run (/app/a.js:1:1)`
})
const PROTOTYPES = {
  pg: recordedError('postgres', 'pg', 'invalid'),
  mysql: recordedError('mysql', 'mysql2', 'other: unknown column'),
  sqlite: recordedError('sqlite', 'knex', 'other: unknown column')
}

/** Each puts a secret between two texts, in one form that the masking knows. */
const FORMS = {
  'the password of a URL': (before, secret, after) => new Error(`${before} postgres://shop:${secret}@db/shop ${after}`),
  'a password with a slash and a question mark': (before, secret, after) => new Error(`${before} mongodb://a:${secret}/?${secret}@db ${after}`),
  'the user of a web address': (before, secret, after) => new Error(`${before} https://${secret}@api.example/v1 ${after}`),
  'the query of a URL': (before, secret, after) => errorWith({ input: `${before} https://api.example/v1?key=${secret} ${after}` }),
  'the query of a path': (before, secret, after) => new Error(`${before} /v1?${secret}=1 ${after}`),
  'a JDBC password': (before, secret, after) => new Error(`${before} jdbc:sqlserver://db;password=${secret};ssl=1 ${after}`),
  'a frame': (before, secret, after) => errorWith({ stack: `Error: the message\n    at ${before} (https://a:${secret}@cdn.example/a.js:1:1) ${after}` }),
  'a literal of an insert': (before, secret, after) => new Error(`${before} insert into users values ('a ${secret} - b', 77777) ${after}`),
  'a literal of a select': (before, secret, after) => new Error(`select 1 - 1, '${secret}', ${before} x from users where a = '${secret}' ${after}`),
  'a literal in a driver\'s statement': (before, secret, after) => ofDriver('mysql', { message: 'No such column', sql: `call ${before} ('${secret} ${secret}') ${after}` }),
  'a literal under Knex': (before, secret, after) => ofDriver('sqlite', { message: `call ${before} ('${secret} - ${secret}') ${after} - no such column: nme` }),
  'a bound value': (before, secret, after) => errorWith({ sql: 'select', parameters: [secret] }, `${before} ${secret} ${after}`),
  'a value that PostgreSQL quotes': (before, secret, after) => ofDriver('pg', { message: `${before} ungültige Eingabesyntax: »${secret} - ${secret}« ${after}` }),
  'a value before the driver\'s words': (before, secret, after) => new Error(`${before} value "${secret}" is out of range for type integer ${after}`),
  'a key of PostgreSQL': (before, secret, after) => new Error(`${before} Key (a)=(${secret}) already exists ${after}`),
  'the parameters of Drizzle': (before, secret) => errorWith({ query: 'select 1', params: [1, secret] }, `Failed query: select ${before}\nparams: 1,${secret}`),
  'a parameter of the path': (before, _, after) => new Error(`${before} ${secretOf(40)} ${after}`)
}
const WRAPPERS = { none: error => error, 'a cause': cause => new Error(`The job failed: ${cause.message}`, { cause }) }

async function lineWriter (t) {
  let thrown
  let line
  const app = Fastify({ logger: { level: 'error', stream: { write: text => { line = text } } } })
  t.teardown(() => app.close())
  await app.register(errorDispatch)
  app.get('/:token', () => { throw thrown })
  return async (error, token = 'none') => {
    thrown = error
    await app.inject(`/${encodeURIComponent(token)}`)
    const { err, msg } = JSON.parse(line)
    return JSON.stringify({ err, msg })
  }
}

const wordsOf = length => 'lorem '.repeat(length / 6 + 1).slice(0, length)

t.test('a secret at any offset around the cuts of a long text is nowhere in the line', async t => {
  const lineOf = await lineWriter(t)
  // ALL=1 tries every offset of the text.
  const around = cut => Array.from({ length: 130 }, (_, at) => cut - 125 + at)
  const offsets = process.env.ALL ? Array.from({ length: 8400 }, (_, at) => at) : [...around(6144), ...around(8192)]
  for (const [form, make] of Object.entries(FORMS)) {
    const leaks = []
    for (const offset of offsets) {
      const line = await lineOf(make(wordsOf(offset), secretOf(40), wordsOf(8400 - offset)), form === 'a parameter of the path' ? secretOf(40) : undefined)
      if (SECRET_PART.test(line)) leaks.push(offset)
    }
    t.strictSame(leaks, [], form)
  }
})

t.test('nor is a secret of any length, wherever it starts and ends', async t => {
  const lineOf = await lineWriter(t)
  const length = fc.oneof(fc.nat(100), fc.nat(9000), fc.nat(70_000))
  const forms = Object.keys(FORMS).filter(form => form !== 'a parameter of the path')
  await t.resolves(fc.assert(fc.asyncProperty(
    fc.constantFrom(...forms), fc.constantFrom(...Object.keys(WRAPPERS)), length, length, length,
    async (form, wrapper, before, secret, after) => {
      const line = await lineOf(WRAPPERS[wrapper](FORMS[form](wordsOf(before), secretOf(20 + 2 * secret), wordsOf(after))))
      if (SECRET_PART.test(line)) throw new Error(line.replace(/(lorem )+/g, '~').replace(/(жщ){3,}/g, 'жщжщ'))
    }
  ), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 800) }))
})

t.test('a secret in a long path is not logged', async t => {
  const lines = []
  const app = await Fastify({ ...serverOptions(), logger: { stream: { write: line => line.includes('"errorId"') && lines.push(line) } } }).register(errorDispatch)
  app.get('/reset/:token/:step', () => '')
  for (const length of [2100, 9000]) await app.inject(`/reset/${'hunter2'.repeat(length / 7)}/first`)
  t.strictSame(lines.map(line => JSON.parse(line).path), ['/reset/***/first', '/reset/***…'])
})

t.test('the reason behind a long statement is kept, where it is known to be the driver\'s', async t => {
  const list = 'insert into users values ' + '(\'hunter2\'), '.repeat(20_000)
  const printed = `\nInvalid \`prisma.user.create()\` invocation:\n\n{\n${'  name: "hunter2",\n'.repeat(20_000)}}\n\n`
  const CASES = [
    [ofDriver('sqlite', { message: `${list} - UNIQUE constraint failed: users.email` }), 'UNIQUE constraint failed: users.email'],
    [ofDriver('pg', { code: '42703', message: `${list} - column "nme" does not exist` }), 'column "nme" does not exist'],
    [ofDriver('mysql', { sql: list, sqlMessage: 'Unknown column \'nme\'', message: `${list} - Unknown column 'nme'` }), 'Unknown column \'nme\''],
    [errorWith({ name: 'PrismaClientValidationError' }, `${printed}Argument \`pin\` is missing.`), 'Argument `pin` is missing.']
  ]
  for (const [error, reason] of CASES) {
    const [line] = (await answerTo(t, error)).app.failures
    t.strictSame({ end: line.err.message.slice(-reason.length), leaks: JSON.stringify(line).includes('hunter2') }, { end: reason, leaks: false })
  }
})

t.test('a long name of a member costs no search', async t => {
  const [{ err }] = (await answerTo(t, errorWith({ ['a'.repeat(300)]: 'hunter2' }))).app.failures
  t.equal(err['a'.repeat(300)], '***')
})

t.test('the end of a long statement is left out where it may be that of a value', async t => {
  const list = 'insert into users values ' + '(\'x\'), '.repeat(20_000)
  for (const error of [
    ofDriver('sqlite', { message: `${list} ('hunter2')` }),
    ofDriver('sqlite', { message: `${list} ('a - hunter2')` }),
    ofDriver('mysql', { sql: list, sqlMessage: 'Unknown column', message: `${list} ('hunter2')` }),
    errorWith({ name: 'PrismaClientUnknownRequestError', clientVersion: '7' }, `${list}\n\nValue hunter2`)
  ]) {
    const [line] = (await answerTo(t, error)).app.failures
    t.strictSame({ end: line.err.message.at(-1), leaks: JSON.stringify(line).includes('hunter2') }, { end: '…', leaks: false })
  }
})

t.test('a statement that the cut has left open is masked in a shorter text too', async t => {
  const cause = ofDriver('sqlite', { message: `call run ('${secretOf(40)}', '${wordsOf(9000)}') - no such column: nme` })
  for (const length of [200, 8500]) {
    const [line] = (await answerTo(t, errorWith({ cause, note: `Failed: ${cause.message.slice(0, length)}`, hint: 'Try again' }))).app.failures
    t.strictSame({ hint: line.err.hint, leaks: SECRET_PART.test(JSON.stringify(line)) }, { hint: 'Try again', leaks: false }, String(length))
  }
})

t.test('a statement is masked wherever another text repeats it, whole or up to a cut', async t => {
  const short = ofDriver('mysql', { message: 'No such column', sql: `call run ('${secretOf(40)}')` })
  const long = ofDriver('mysql', { message: 'No such column', sql: `call run ('${secretOf(40)}', '${wordsOf(9000)}')` })
  const cutInValue = ofDriver('mysql', { message: 'No such column', sql: `call ${wordsOf(8000)} ('${secretOf(2000)}')` })
  for (const [cause, note] of [[short, `${short.sql} ${wordsOf(9000)}`], [long, `Failed: ${long.sql}`], [long, long.sql], [cutInValue, `call run (${secretOf(2000)}`]]) {
    const [line] = (await answerTo(t, errorWith({ cause, note }))).app.failures
    t.match({ note: line.err.note, leaks: SECRET_PART.test(JSON.stringify(line)) }, { note: /call run \(/, leaks: false })
  }
})
