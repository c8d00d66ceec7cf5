import Kitsu from 'kitsu'
import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, build, get, JSON_API, listen, overSocket, PROBLEM, requestFor, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'
import { passesSchema } from '../support/schemas.js'

const type = 'https://example.com/errors/paid'
const paid = new HttpError(409, 'Already paid', { code: 7, type, data: { id: 1 } })
const invalid = errors => new HttpError(400, 'Check the form', { code: 'INVALID', errors })

t.test('the envelope has six members, and more where they apply', async t => {
  const plain = await answerTo(t, new HttpError(404))
  const { timestamp, errorId } = plain.json()
  t.strictSame(plain.json(), { timestamp, status: 404, error: 'Not Found', message: 'Not Found', path: '/', errorId })
  t.match(errorId, /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/)
  t.equal(new Date(timestamp).toISOString(), timestamp)
  t.equal(plain.headers['content-type'], 'application/json; charset=utf-8')

  const full = await answerTo(t, paid)
  t.hasStrict(full.json(), { code: 7, type, data: { id: 1 } })
  t.ok(passesSchema(plain) && passesSchema(full))
})

t.test('JSON:API has one error object, and a media type without parameters', async t => {
  const response = await answerTo(t, paid, {}, JSON_API)
  const { errorId, timestamp } = response.json().meta
  t.equal(response.headers['content-type'], 'application/vnd.api+json')
  t.strictSame(response.json(), {
    errors: [{ id: errorId, status: '409', code: '7', title: 'Conflict', detail: 'Already paid', links: { type } }],
    meta: { timestamp, path: '/', errorId, data: { id: 1 } }
  })
  t.ok(passesSchema(response))
})

t.test('JSON:API has one error object for each field error', async t => {
  const response = await answerTo(t, invalid([
    { in: 'body', field: 'qty', pointer: '/qty', code: 'minimum', message: 'a', rejectedValue: 0 },
    { in: 'query', field: 'tag[1]', message: 'b' },
    { in: 'headers', field: 'x-tenant', message: 'c' },
    { in: 'params', field: 'id', message: 'd' },
    { field: 'items[0].name', message: 'e' },
    { in: 'query', pointer: '', message: 'f' },
    { in: 'query', field: 'page.size', pointer: '/page/size', message: 'g' }
  ]), {}, JSON_API)
  const { errors, meta } = response.json()

  t.strictSame(errors.map(({ id }) => id), [1, 2, 3, 4, 5, 6, 7].map(number => `${meta.errorId}-${number}`))
  t.strictSame(errors.map(({ code, detail, source, meta }) => [code, detail, source, meta]), [
    ['minimum', 'a', { pointer: '/qty' }, { rejectedValue: 0 }],
    ['INVALID', 'b', { parameter: 'tag' }, undefined],
    ['INVALID', 'c', { header: 'x-tenant' }, undefined],
    ['INVALID', 'd', undefined, { in: 'params', field: 'id' }],
    ['INVALID', 'e', { pointer: '/items/0/name' }, undefined],
    ['INVALID', 'f', undefined, { in: 'query', pointer: '' }],
    ['INVALID', 'g', { parameter: 'page[size]' }, undefined]
  ])
  t.has(meta, { message: 'Check the form', code: 'INVALID' })
  t.ok(passesSchema(response))

  const single = (await answerTo(t, invalid([{ message: 'a' }]), {}, JSON_API)).json()
  t.equal(single.errors[0].id, single.meta.errorId)
})

t.test('a JSON:API client reads our errors', async t => {
  const app = await build(t)
  app.get('/orders/7', throwing(paid))
  const api = new Kitsu({ baseURL: await listen(app), axiosOptions: { proxy: false } })
  const error = await api.get('orders/7').catch(error => error)
  t.hasStrict(error.errors, [{ status: '409', code: '7', detail: 'Already paid' }])
})

t.test('problem details have the other attributes as extension members', async t => {
  const response = await answerTo(t, paid, {}, PROBLEM)
  const { errorId, timestamp } = response.json()
  t.equal(response.headers['content-type'], 'application/problem+json')
  t.strictSame(response.json(), { type, title: 'Conflict', status: 409, detail: 'Already paid', instance: '/', timestamp, errorId, code: 7, data: { id: 1 } })
  t.ok(passesSchema(response))
  t.equal((await answerTo(t, new Error(), {}, PROBLEM)).json().type, 'about:blank')
})

t.test('instance is a valid URI reference whatever the path', async t => {
  const app = await build(t)
  await listen(app)
  const instanceOf = async target => (await overSocket(app, requestFor(target, `accept: ${PROBLEM.accept}`))).json().instance
  t.equal(await instanceOf('/a"<b>|[c]%20'), '/a%22%3Cb%3E%7C%5Bc%5D%20')
  t.equal(await instanceOf('//example.com/x'), '/.//example.com/x')
})

t.test('field errors of any shape are made to fit the schema', async t => {
  const response = await answerTo(t, invalid(['text', null, { in: 'cookie', field: 1, pointer: 'a', code: {}, message: 2, secret: 'hunter2' }]))
  t.strictSame(response.json().errors, [{ message: 'text' }, { message: 'is not valid' }, { message: 'is not valid' }])
})

t.test('data that cannot be written costs only the data', async t => {
  const circular = {}
  circular.self = circular
  for (const [data, headers] of [[circular, {}], [{ big: 1n }, JSON_API], [circular, PROBLEM]]) {
    const response = await answerTo(t, new HttpError(409, 'Already paid', { data, code: 7 }), {}, headers)
    t.equal(response.statusCode, 409)
    t.match(response.body, 'Already paid')
    t.ok(passesSchema(response))
    t.equal(response.app.faults.length, 1)
  }
})

const custom = (t, mediaType, render) => answerTo(t, paid, { formats: [{ mediaType, render }] })

t.test('custom formats give the shapes that other clients expect', async t => {
  const listed = await custom(t, 'application/json', ({ code, message }) => ({ errors: [{ code, message }] }))
  t.strictSame(listed.json(), { errors: [{ code: 7, message: 'Already paid' }] })
  const short = await custom(t, 'application/json', ({ code, message }) => ({ code, msg: message }))
  t.strictSame(short.json(), { code: 7, msg: 'Already paid' })
  const loose = await custom(t, JSON_API.accept, ({ status, message, path }) => ({ errors: [{ status, detail: message, source: { pointer: path } }] }))
  t.strictSame(loose.json(), { errors: [{ status: 409, detail: 'Already paid', source: { pointer: '/' } }] })
  t.has(loose, { statusCode: 409, headers: { 'content-type': JSON_API.accept } })
})

t.test('a custom format can give text or bytes, and sees the request', async t => {
  t.has(await custom(t, 'text/plain', ({ message }, request) => `${request.method}: ${message}`), {
    body: 'GET: Already paid', headers: { 'content-type': 'text/plain; charset=utf-8' }
  })
  t.strictSame([...(await custom(t, 'application/cbor', () => Buffer.from([0xa0, 0xff]))).rawPayload], [0xa0, 0xff])
})

t.test('a broken custom format gives way to a built-in one, and is logged', async t => {
  for (const render of [() => { throw new Error('broken') }, () => {}, async () => 'late', () => 1n, () => Symbol()]) {
    const response = await custom(t, 'application/xml', render)
    t.has(response.json(), { status: 409, message: 'Already paid' })
    hasList(t, response.app.faults, [{ msg: 'The format for application/xml failed' }])
  }
  t.match((await custom(t, 'text/html', () => {})).body, '<title>409 Conflict</title>')
})

t.test('a custom format is offered beside the built-in ones', async t => {
  const app = await build(t, { formats: ['envelope', { mediaType: 'Application/XML; version=2', render: ({ status }) => `<status>${status}</status>` }] })
  t.has(await get(app, '/', { accept: 'application/xml' }), { body: '<status>404</status>', headers: { 'content-type': 'Application/XML; version=2' } })
  t.has((await get(app, '/')).json(), { status: 404 })
})
