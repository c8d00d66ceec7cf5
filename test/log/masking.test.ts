import { readFile } from 'node:fs/promises'
import Boom from '@hapi/boom'
import axios from 'axios'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch, { HttpError, serverOptions } from '../../index.js'
import { answerTo, bare, build, errorWith, get, listen, ok, post, throwing } from '../support/app.js'
import { recordedError } from '../support/fixtures.js'
import { hasList } from '../support/lists.js'

const lineOf = async (t, error) => (await answerTo(t, error)).app.failures[0]

t.test('the password and query of a URL of any scheme are masked', async t => {
  const texts = {
    'connect failed: postgres://shop:hunter2@db/shop': 'connect failed: postgres://shop:***@db/shop',
    'redis://:hunter2@cache:6379/0 is down': 'redis://:***@cache:6379/0 is down',
    'mongodb+srv://a:hun/t@er?2@db/shop?authSource=hunter2': 'mongodb+srv://a:***@db/shop?***',
    'GET "https://hunter2@api.example.com/v1#key=hunter2" failed': 'GET "https://api.example.com/v1#***" failed',
    'GET /v1/search?key=hunter2 failed': 'GET /v1/search?*** failed',
    'jdbc:sqlserver://db;user=a;password=hunter2;ssl=1': 'jdbc:sqlserver://db;user=a;password=***;ssl=1',
    'http://[::1]:80/@scope and http://npm:4873/@scope/a, or why not?': 'http://[::1]:80/@scope and http://npm:4873/@scope/a, or why not?'
  }
  for (const [text, masked] of Object.entries(texts)) {
    const { msg, err } = await lineOf(t, errorWith({ address: text }, text))
    t.strictSame([msg, err.message, err.address, err.stack.split('\n')[0]], [masked, masked, masked, `Error: ${masked}`])
  }
  t.notMatch((await lineOf(t, new Error(`${'x'.repeat(2024)} amqp://a:hunter2${'2'.repeat(99)}@queue`))).msg, 'hunter2', 'also where the text is cut')
})

t.test('the frames of a stack are masked too, and those of local files stay as they are', async t => {
  const frames = {
    'load (https://a:hunter2@cdn.example.com/a.js:1:2)': 'load (https://cdn.example.com/a.js:1:2)',
    'https://hunter2@cdn.example.com/a.js:1:2': 'https://cdn.example.com/a.js:1:2',
    'load (https://cdn.example.com/a.js?key=hunter2:1:2)': 'load (https://cdn.example.com/a.js?***)',
    'find (/app/hunter2/a.js:1:2)': 'find (/app/***/a.js:1:2)',
    'async Pool.query [as run] (file:///app/node_modules/@db/pool.js:1:2)': 'async Pool.query [as run] (file:///app/node_modules/@db/pool.js:1:2)'
  }
  const stackWith = lines => ['Error: failed', ...lines].join('\n    at ')
  const { err } = await lineOf(t, errorWith({ sql: 'select', parameters: ['hunter2'], stack: stackWith(Object.keys(frames)) }))
  t.equal(err.stack, stackWith(Object.values(frames)))
})

t.test('a path parameter named like a secret is masked wherever it stands, with or without a route', async t => {
  const app = await build(t, { report: ({ request }) => { throw new Error(`No store for ${request.url}`) } }, serverOptions())
  app.get('/reset/:token/:step', ({ params }) => { throw new Error(`No such token: ${params.token}`) })
  app.get('/gone/:apiKey', (_, reply) => reply.callNotFound())
  app.get('/cards/:pin', { schema: { params: { type: 'object', properties: { pin: { type: 'integer' } } } } }, throwing(new Error()))

  await get(app, '/reset/hunter2%21/first')
  hasList(t, app.failures, [{ path: '/reset/***/first', route: '/reset/:token/:step', params: { token: '***', step: 'first' }, msg: 'No such token: ***' }])
  await post(app, '/reset/hunter2/first')
  for (const url of ['/reset/hunter2', `/reset/hunter2${'2'.repeat(100)}/first`, '/gone/hunter2', '/cards/007', '/other/kept']) await get(app, url)
  t.strictSame(app.failures.slice(1).map(({ status, path }) => `${status} ${path}`), [
    '405 /reset/***/first', '404 /reset/***', '414 /reset/***/first', '404 /gone/***', '500 /cards/***', '404 /other/kept'
  ])
  t.equal(app.faults.length, 7)
  t.notMatch(JSON.stringify([app.failures, app.faults]), 'hunter2')
})

t.test('an error of axios is logged with its method, address and status, and no body or header', async t => {
  const upstream = bare(t).post('/', async (_, reply) => reply.code(401).header('x-a', 'hunter2').send({ a: 'hunter2' }))
  const url = await listen(upstream)
  const error = await axios.post(`${url}/?a=hunter2`, { a: 'hunter2' }, { headers: { 'x-a': 'hunter2' }, params: { b: 'hunter2' }, proxy: false }).catch(error => error)
  const line = await lineOf(t, new Error('The call failed', { cause: error }))
  hasList(t, line.err.causes, [{ type: 'AxiosError', code: 'ERR_BAD_REQUEST', config: { method: 'post', url: `${url}/?***` }, response: { status: 401 } }])
  t.notMatch(JSON.stringify(line), 'hunter2')
})

t.test('harmless members are logged, nested ones and those of causes too', async t => {
  const members = { meta: { target: ['email'] }, database: 'shop', dataType: 'uuid', keyword: 'a', bodyLimit: 5, none: null }
  const odd = { big: 1n, when: new Date(0), where: new URL('https://a:hunter2@example.com/'), bytes: Buffer.from('hunter2'), get broken () { throw new Error() } }
  const error = Object.assign(new Error('outer', { cause: errorWith({ code: 'EPIPE' }, 'inner') }), members, { odd, nested: { failed: new RangeError('deep') } })
  const { err } = await lineOf(t, error)
  t.has(err, { ...members, causes: [{ type: 'Error', message: 'inner', code: 'EPIPE' }], nested: { failed: { message: 'deep' } } })
  t.strictSame(err.odd, { big: '1', when: '1970-01-01T00:00:00.000Z', where: 'https://example.com/', bytes: '[Buffer]' })
  t.has((await lineOf(t, new HttpError(502, 'Down', { data: { a: 1 } }))).err, { data: { a: 1 } })
  t.notMatch(JSON.stringify(await lineOf(t, errorWith({ issues: [{ input: 'hunter2' }], _original: 'hunter2', request: 'hunter2' }))), 'hunter2')
})

t.test('a serializer sees the class of the error and of its causes, and can use their getters', async t => {
  class Declined extends Error {
    #reason = 'funds'
    get reason () { return this.#reason }
    toJSON () { return this.#reason }
  }
  const lines = []
  const err = error => ({ seen: [error.constructor.name, error instanceof Declined, error.reason, error.cause instanceof DOMException, error.cause.code], error })
  const app = Fastify({ logger: { level: 'error', serializers: { err }, stream: { write: line => lines.push(JSON.parse(line)) } } })
  await app.register(errorDispatch)
  await get(app.get('/', throwing(new Declined('No', { cause: AbortSignal.abort().reason }))), '/')
  t.strictSame(lines[0].err.seen, ['Declined', true, 'funds', true, 20])
  t.has((await lineOf(t, AbortSignal.abort().reason)).err, { type: 'DOMException', code: 20, ABORT_ERR: undefined })
})

t.test('a serializer can call toJSON, and gets what it gives with the secrets masked', async t => {
  class Declined extends Error {
    #reason = 'funds'
    toJSON () { return { reason: this.#reason, apiKey: 'hunter2', bank: 'https://a:hunter2@bank.example/' } }
  }
  const url = await listen(bare(t))
  const ofAxios = await axios.post(url, { a: 'hunter2' }, { headers: { 'x-a': 'hunter2' }, proxy: false }).catch(error => error)
  const lines = []
  const logger = { level: 'error', serializers: { err: error => error.toJSON() }, stream: { write: line => lines.push(JSON.parse(line)) } }
  const app = (await build(t, {}, { logger })).get('/own', throwing(new Declined())).get('/axios', throwing(ofAxios))
  for (const path of ['/own', '/axios']) await get(app, path)
  t.strictSame(lines[0].err, { reason: 'funds', apiKey: '***', bank: 'https://bank.example/' })
  t.match(lines[1].err, { name: 'AxiosError', message: 'status code 404', stack: /\n +at /, code: 'ERR_BAD_REQUEST', upstream: { status: 404, url } })
  t.notMatch(JSON.stringify(lines), 'hunter2')
  t.strictSame((await lineOf(t, errorWith({ inner: new Declined('No') }))).err.inner.reason, undefined, 'which pino does not call by itself')
})

t.test('an error ten times past the bounds is read no more, and logged no longer, than one at their edge', async t => {
  async function costOf (scale) {
    let reads = 0
    const counted = (count, value) => Object.defineProperties({}, Object.fromEntries(Array.from({ length: count }, (_, index) => [
      `m${index}`, { enumerable: true, get: () => ++reads && value }
    ])))
    const deep = depth => depth === 0 ? 'leaf' : counted(1, deep(depth - 1))
    const members = { deep: deep(5 * scale), list: Array(51 * scale).fill(1), text: 'x'.repeat(2049 * scale), wide: counted(50 * scale, counted(50 * scale, 1)) }
    const { err } = await lineOf(t, errorWith(members, 'x'.repeat(8193 * scale)))
    t.match(err.stack, 'masking.test', 'the frames stay')
    return [reads, JSON.stringify({ ...err, stack: err.stack.split('\n')[0] }).length]
  }
  t.strictSame(await costOf(10), await costOf(1))
  t.ok(JSON.stringify(await lineOf(t, errorWith({ texts: Array(50).fill('x'.repeat(2048)) }))).length < 40_000, 'and all texts have a bound together')
})

t.test('a secret that is planted in any place that the docs name is gone, and the detail beside it is there', async t => {
  const PLACES = {
    'password of a URL': (secret, detail, scheme) => new Error(`connect ${scheme}://user:${secret}@${detail}/db failed`),
    'query of a URL': (secret, detail, scheme) => errorWith({ meta: { urls: [`${scheme}://host/${detail}?a=${secret}`] } }),
    'path parameter': (_, detail, __, token) => errorWith({ about: { it: token } }, `${detail}: ${token} is unknown`),
    'request of a client': (secret, detail) => errorWith({ isAxiosError: true, config: { url: `/${detail}`, data: secret, headers: { a: secret } } }),
    'response of a client': (secret, code) => errorWith({ code, response: { headers: { a: secret }, body: secret }, responseBody: secret }),
    'body of an SDK': (secret, requestID) => errorWith({ requestID, status: 400, headers: { a: secret }, error: { a: secret } }),
    'bound value': (secret, detail) => errorWith({ query: `select ${detail}`, params: [secret] }, `Failed query: select ${detail}\nparams: ${secret}`),
    'bound value that is quoted': (secret, constraint) => errorWith({ sql: 'select', parameters: [secret], constraint }, `${secret} is no good`),
    row: (secret, table) => errorWith({ severity: 'ERROR', table, detail: `Failing row contains (1, ${secret}).` })
  }
  const WRAPPERS = {
    none: error => error,
    cause: cause => new Error('outer', { cause }),
    'quoted cause': cause => new HttpError(409, 'Meant', { cause: new Error(`outer: ${cause.message}`, { cause }) }),
    aggregate: error => new AggregateError([error]),
    member: original => errorWith({ original })
  }
  let thrown
  const app = (await build(t)).get('/:token', () => { throw thrown }).get('/', ok)
  const word = start => fc.stringMatching(/^[a-zA-Z0-9]{4,20}$/).map(rest => start + rest)
  const scheme = fc.constantFrom('https', 'postgres', 'redis', 'amqps', 'mongodb+srv', 'x-custom')

  await fc.assert(fc.asyncProperty(
    fc.constantFrom(...Object.keys(PLACES)), fc.constantFrom(...Object.keys(WRAPPERS)), word('SECRET'), word('DETAIL'), scheme,
    async (place, wrapper, secret, detail, scheme) => {
      const token = `TOKEN${secret}`
      thrown = WRAPPERS[wrapper](PLACES[place](secret, detail, scheme, token))
      await get(app, `/${token}`)
      const line = JSON.stringify(app.failures.at(-1))
      // These have their detail in a member that no entry lists, which is not logged of a cause.
      const isLeftOut = wrapper.endsWith('cause') && ['query of a URL', 'bound value that is quoted', 'row'].includes(place)
      if (line.includes(secret) || line.includes(detail) === isLeftOut) throw new Error(line)
    }
  ), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 300) })
  t.ok(app.failures.length >= 300)
})

t.test('what only looks like a statement, an address or a secret stays', async t => {
  const texts = [
    'Delete from S3 failed for bucket \'invoices\' (403)',
    'Select a file from \'invoices\' (2 found)',
    '{"url":"http://api.example.com:8080/a","owner":"ops@example.com"}',
    '{"url":"https://api.example.com","to":"a:b@example.com","n":1}'
  ]
  for (const text of texts) t.equal((await lineOf(t, new Error(text))).msg, text)
  t.has((await lineOf(t, errorWith({ maxTokens: 4096, passed: false, pin: 1234 }))).err, { maxTokens: 4096, passed: false, pin: '***' })
})

t.test('a statement in the message of an unknown error loses its values, however it is laid out', async t => {
  for (const statement of ['\n  UPDATE users u SET u.pin = 8642097', 'with a as (select id from users where name = \'hunter2\') select 1', 'select a - 1 from users where b = \'hunter2\'']) {
    const line = JSON.stringify(await lineOf(t, new Error(`The job failed: ${statement}`)))
    t.strictSame([/hunter2|8642097/.test(line), line.includes('users')], [false, true], statement)
  }
})

t.test('a short or common value is masked where it is quoted, and nowhere else', async t => {
  const sqlMessage = 'Duplicate entry \'a\' for key \'users.name\''
  const error = errorWith({ sqlState: '23000', sqlMessage, sql: 'insert into users values (1, \'a\', \'users\', \'entry\')' }, sqlMessage)
  const { err } = await lineOf(t, new Error('Saving a user failed at step 1', { cause: error }))
  t.equal(err.message, 'Saving a user failed at step 1: Duplicate entry \'***\' for key \'users.name\'')
  t.equal(err.causes[0].sql, 'insert into users values (***, \'***\', \'***\', \'***\')')
})

t.test('a long text keeps its start and its end', async t => {
  t.match((await lineOf(t, new Error(`The start ${'x'.repeat(50_000)} and the reason`))).err.message, /^The start x+…x+ and the reason$/)
})

t.test('a cause further in is logged', async t => {
  const refused = new AggregateError([errorWith({ code: 'ECONNREFUSED', port: 5432 }, 'connect ECONNREFUSED')])
  hasList(t, (await lineOf(t, new TypeError('fetch failed', { cause: refused }))).err.causes, [{ aggregateErrors: [{ message: 'connect ECONNREFUSED', port: 5432 }] }])
  hasList(t, (await lineOf(t, new Boom.Boom('The bank is down', { data: errorWith({ code: 'EPIPE' }, 'broken pipe') }))).err.causes, [{ message: 'broken pipe', code: 'EPIPE' }])
  hasList(t, (await lineOf(t, errorWith({ meta: { inner: new Error('middle', { cause: new Error('root') }) } }))).err.meta.inner.causes, [{ message: 'root' }])
})

t.test('the line of a validation failure has the first few fields and codes, and no value', async t => {
  const app = await build(t, { validation: { allErrors: true, rejectedValues: true } })
  app.post('/', { schema: { body: { type: 'object', required: [...'abcdefg'], properties: { n: { type: 'integer' } } } } }, ok)
  await post(app, '/', { n: 'hunter2' })
  t.strictSame(app.failures[0].errors, [...'abcde'].map(field => ({ in: 'body', field, code: 'required' })))
  t.notMatch(JSON.stringify(app.failures), 'hunter2')
})

t.test('a statement with a quote missing loses all that follows its first quote', async t => {
  const { err } = await lineOf(t, errorWith({ code: 'SQLITE_ERROR', sql: 'select \'a, \'hunter2\' from users' }, 'near "\' - \'": syntax error'))
  t.equal(err.sql, 'select \'***')
})

t.test('a date and the values of a very large statement are masked', async t => {
  const born = new Date('1990-04-01T00:00:00Z')
  const { err } = await lineOf(t, errorWith({ sql: 'insert', parameters: [born, Array(3000).fill('hunter2')] }, `${born} and hunter2 are refused`))
  t.equal(err.message, '*** and *** are refused')
})

t.test('of a cause, the line has the class, the message, the code and the facts of a system error', async t => {
  const personal = { email: 'hunter2@example.com', address: '1 Hunter2 Street', path: '/hunter2', order: { note: 'hunter2' } }
  const missing = Object.assign(await readFile('/no/such/file').catch(error => error), { email: personal.email })
  const batch = new AggregateError([Object.assign(new RangeError('item', { cause: errorWith(personal, 'root') }), personal), personal], 'batch', { cause: missing })
  const { err } = await lineOf(t, new Error('outer', { cause: Object.assign(new Error('middle', { cause: batch }), personal, { code: 'EXPIRED' }) }))
  t.strictSame(err.causes, [
    { type: 'Error', message: 'middle', code: 'EXPIRED' },
    { type: 'AggregateError', message: 'batch', aggregateErrors: [{ type: 'RangeError', message: 'item', causes: [{ type: 'Error', message: 'root' }] }, null] },
    { type: 'Error', message: missing.message, code: 'ENOENT', errno: missing.errno, syscall: 'open', path: '/no/such/file' }
  ])
})

t.test('what the app keeps out of the log with redact or a serializer is not logged under another name', async t => {
  const email = 'hunter2@example.com'
  const ofDriver = Object.assign(recordedError('postgres', 'pg', 'duplicate'), { table: 'hunter2' })
  const cases = [
    [{ redact: ['err.email'] }, Object.assign(new Error('outer', { cause: errorWith({ email }) }), { email })],
    [{ redact: ['err.original'] }, errorWith({ original: ofDriver })],
    [{ redact: ['err.cause.email'] }, errorWith({ cause: { email } })],
    [{ serializers: { err: ({ name, message, stack }) => ({ name, message, stack }) } }, new Error('outer', { cause: errorWith({ email }) })],
    [{ serializers: { err: error => ({ ...error, email: undefined }) } }, new Error('outer', { cause: errorWith({ email }) })]
  ]
  for (const [logger, error] of cases) {
    const lines = []
    await get((await build(t, {}, { logger: { ...logger, level: 'error', stream: { write: line => lines.push(line) } } })).get('/', throwing(error)), '/')
    t.strictSame([lines.length, /hunter2/.test(lines[0])], [1, false], lines[0])
  }
})

t.test('what Fastify would log of a cause is still logged: data in its place, and what a serializer reads', async t => {
  t.strictSame((await lineOf(t, errorWith({ cause: { orderId: 7, token: 'hunter2' } }))).err.cause, { orderId: 7, token: '***' })
  const ofDriver = Object.assign(recordedError('postgres', 'pg', 'duplicate'), { cause: { row: 'hunter2', note: 'hunter2' } })
  t.notMatch(JSON.stringify(await lineOf(t, ofDriver)), 'hunter2', 'but not on the error of a known library')
  const lines = []
  const logger = { level: 'error', serializers: { err: ({ cause }) => ({ ...cause }) }, stream: { write: line => lines.push(JSON.parse(line)) } }
  await get((await build(t, {}, { logger })).get('/', throwing(new Error('outer', { cause: errorWith({ orderId: 7, token: 'hunter2' }) }))), '/')
  t.strictSame(lines[0].err, { orderId: 7, token: '***' })
})

t.test('a sentence that only resembles that of a driver is whole, and one that surely quotes a driver loses its value', async t => {
  const texts = [
    'The value "x" cannot be converted to a number.', 'Token "abc" is unknown', 'The invalid input was: "blue"', 'f(a)=(b) is no equation',
    'Duplicate entry \'tea\' in the menu', 'Incorrect colour value: \'blue\'', 'The page is out of range: "12"'
  ]
  for (const text of texts) {
    for (const members of [{}, { query: 'green tea' }, { severity: 'high', fields: ['number', 'menu'] }]) t.equal((await lineOf(t, errorWith(members, text))).err.message, text)
  }
  for (const recording of [['postgres', 'pg', 'invalid'], ['postgres', 'pg', 'invalid: out of range'], ['mysql', 'mysql2', 'duplicate'], ['mysql', 'mysql2', 'invalid'], ['mongodb', 'mongodb', 'duplicate']]) {
    const { msg } = await lineOf(t, new Error(`Saving failed: ${recordedError(...recording).message}`))
    t.strictSame([msg.includes('***'), /hunter2|8642097/.test(msg)], [true, false], msg)
  }
})
