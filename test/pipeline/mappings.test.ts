import { errorCodes } from 'fastify'
import t from 'tap'
import { defineError, HttpError, mapError } from '../../index.js'
import { answerTo, build, errorWith, get, ok, post, scope, statusOf, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'

class DomainError extends Error {}
class Duplicate extends DomainError {}
class DuplicateOrder extends Duplicate {}

const mapped = async (t, error, ...mappings) => (await answerTo(t, error, { mappings })).json()

t.test('one mapping can name several classes', async t => {
  const mapping = mapError([RangeError, SyntaxError], 400)
  t.has(await mapped(t, new RangeError('Too many'), mapping), { status: 400, message: 'Too many' })
  t.has(await mapped(t, new SyntaxError('Not a date'), mapping), { status: 400, message: 'Not a date' })
  t.has(await mapped(t, new TypeError('x'), mapping), { status: 500 })
})

t.test('the closest class wins wherever it stands', async t => {
  const mappings = [mapError(DomainError, 400), mapError(Duplicate, 409), mapError(Duplicate, 410)]
  t.has(await mapped(t, new DuplicateOrder(), ...mappings), { status: 409 })
  t.has(await mapped(t, new DomainError(), ...mappings), { status: 400 })
})

t.test('code and when go in order, and before any class', async t => {
  const error = Object.assign(new Duplicate(), { code: 7 })
  const [byClass, byCode, byTest] = [mapError(Duplicate, 400), mapError({ code: 7 }, 409), mapError({ when: ({ code }) => code > 0 }, 410)]
  t.has(await mapped(t, error, byClass, byCode, byTest), { status: 409 })
  t.has(await mapped(t, error, byClass, byTest, byCode), { status: 410 })
  t.has(await mapped(t, error, mapError({ code: 7 }, () => undefined), byTest, byCode), { status: 410 })
  t.has(await mapped(t, new Duplicate(), byCode, byTest, byClass), { status: 400 })
})

t.test('a callback gets the error and the request, and can decline', async t => {
  const mappings = [
    mapError(Duplicate, (error, request) => error.message === 'mine' ? { status: 409, message: `${error.message} at ${request.url}` } : undefined),
    mapError(DomainError, () => 422)
  ]
  t.has(await mapped(t, new Duplicate('mine'), ...mappings), { status: 409, message: 'mine at /' })
  t.has(await mapped(t, new Duplicate('other'), ...mappings), { status: 422, message: 'other' })
})

t.test('a mapping can add everything that an HttpError carries', async t => {
  const details = { code: 'DUPLICATE', data: { id: 1 }, type: 'https://example.com/duplicate', errors: [{ field: 'id', message: 'is taken' }] }
  const response = await answerTo(t, new Duplicate(), { mappings: [mapError(Duplicate, { status: 409, ...details, headers: { 'retry-after': 5 } })] })
  t.has(response.json(), { status: 409, message: 'Conflict', ...details })
  t.equal(response.headers['retry-after'], '5')
})

t.test('a mapping to a 5xx shows only what the mapping itself says', async t => {
  const error = Object.assign(new Duplicate('hunter2'), { code: 'INNER' })
  t.has(await mapped(t, error, mapError(Duplicate, 504)), { message: 'Gateway Timeout', code: undefined })
  t.has(await mapped(t, error, mapError(Duplicate, { status: 504, code: 'SLOW' })), { message: 'Gateway Timeout', code: 'SLOW' })
  t.has(await mapped(t, error, mapError(Duplicate, { status: 504, message: 'Too slow' })), { message: 'Too slow', code: undefined })
})

t.test('a mapping goes before a declared status, and a mapped HttpError keeps its code', async t => {
  t.has(await mapped(t, errorWith({ statusCode: 404, code: 'A' }), mapError({ code: 'A' }, 410)), { status: 410, code: 'A' })
  const reworded = mapError(HttpError, { status: 410, message: 'Gone for good' })
  t.has(await mapped(t, new HttpError(404, 'No', { code: 'A', data: 1 }), reworded), { status: 410, message: 'Gone for good', code: 'A', data: 1 })
  t.has(await mapped(t, Object.assign(new HttpError(404, 'No', { code: 'A' }), { expose: false }), reworded), { code: undefined })
})

t.test('the mappings of a route go first, then those of the scopes from the inside out', async t => {
  const app = await build(t, { mappings: [mapError(DuplicateOrder, 400), mapError(RangeError, 416)] })
  scope(app, '/inner', { mappings: [mapError(Duplicate, 409)] }, inner => {
    inner.get('/scope', throwing(new DuplicateOrder()))
    inner.get('/route', { config: { errorMappings: [mapError(DomainError, 422)] } }, throwing(new DuplicateOrder()))
    inner.get('/inherited', { config: { errorMappings: [mapError(DomainError, 422)] } }, throwing(new RangeError()))
  })
  app.get('/outer', throwing(new DuplicateOrder()))

  t.strictSame(await Promise.all(['/inner/route', '/inner/scope', '/inner/inherited', '/outer'].map(url => statusOf(app, url))), [422, 409, 416, 400])
})

t.test('a catch-all applies only to what would be unexpected', async t => {
  const catchAll = mapError(Error, { status: 503, message: 'Try again' })
  const app = await build(t, { mappings: [catchAll, mapError(Duplicate, 409)] })
  app.post('/', ok)
  app.get('/crash', throwing(new TypeError('x')))
  app.get('/wrapped', throwing(new Error('x', { cause: new Duplicate() })))
  app.get('/object', throwing({}))

  t.equal((await post(app, '/', '{', { 'content-type': 'application/json' })).statusCode, 400)
  t.has((await get(app, '/crash')).json(), { status: 503, message: 'Try again' })
  t.strictSame(await Promise.all(['/wrapped', '/object', '/unknown'].map(url => statusOf(app, url))), [409, 500, 404])
})

t.test('the errors of Fastify can be mapped by their class', async t => {
  const app = await build(t, { mappings: [mapError(errorCodes.FST_ERR_CTP_INVALID_JSON_BODY, { status: 422, message: 'Not JSON' })] })
  app.post('/', ok)
  t.has((await post(app, '/', '{', { 'content-type': 'application/json' })).json(), { status: 422, message: 'Not JSON' })
})

t.test('a broken mapping is logged and passed over', async t => {
  const broken = [
    mapError({ code: 'A' }, () => { throw new Error('broken') }),
    mapError({ code: 'A' }, () => 200),
    mapError({ code: 'A' }, () => ({ message: 'no status' })),
    mapError({ code: 'A' }, async () => { throw new Error('broken') }),
    mapError({ when: async () => false }, 400)
  ]
  for (const mapping of broken) {
    const response = await answerTo(t, errorWith({ statusCode: 409, code: 'A' }), { mappings: [mapping] })
    t.equal(response.statusCode, 409)
    hasList(t, response.app.faults, [{ msg: 'A mapping failed', forErrorId: response.json().errorId }])
  }
})

t.test('a mapped error keeps its headers while it keeps its status, and a mapping sets no cookie', async t => {
  const error = errorWith({ statusCode: 429, code: 'A', headers: { 'retry-after': '5' } })
  const headersUnder = async result => (await answerTo(t, error, { mappings: [mapError({ code: 'A' }, result)] })).headers
  t.has(await headersUnder({ status: 429, code: 'SLOW' }), { 'retry-after': '5' })
  t.has(await headersUnder(404), { 'retry-after': undefined })
  t.has(await headersUnder({ status: 429, headers: { 'set-cookie': 'a=b' } }), { 'set-cookie': undefined })
})

t.test('a mapping may return an HttpError, which is answered as if it had been thrown, and the log keeps the original', async t => {
  const Taken = defineError({ code: 'TAKEN', status: 409, data: { type: 'object', properties: { name: { type: 'string' } } } })
  const taken = () => new Taken({ name: 'tea', internal: 'hunter2' }, { headers: { 'set-cookie': 'a=1' }, errors: [{ message: 'is taken' }] })
  for (const result of [taken, taken()]) {
    const response = await answerTo(t, new RangeError('the original'), { mappings: [mapError(RangeError, result)] })
    const { timestamp, errorId, ...body } = response.json()
    t.strictSame(body, { status: 409, error: 'Conflict', message: 'Conflict', path: '/', code: 'TAKEN', errors: [{ message: 'is taken' }], data: { name: 'tea' } })
    t.equal(response.headers['set-cookie'], 'a=1')
    hasList(t, response.app.failures, [{ code: 'TAKEN', err: { type: 'RangeError', message: 'the original' } }])
  }
})

t.test('a wrong database match stops start-up', async t => {
  const cases = [[{ database: 'dup' }, /must be 'duplicate', 'reference'/], [{ constraint: 'a' }, /match.database" must be/], [{ database: 'duplicate', constraint: undefined }, /constraint/], [{ database: 'duplicate', code: 1 }, /code" is unknown/]]
  for (const [match, message] of cases) await t.rejects(build(t, { mappings: [mapError(match, 409)] }), { message })
})
