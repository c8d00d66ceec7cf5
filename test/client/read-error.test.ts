import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import axios from 'axios'
import ky from 'ky'
import nodeFetch from 'node-fetch'
import createClient from 'openapi-fetch'
import t from 'tap'
import { defineError, ErrorEnvelope, HttpError, readError } from '../../index.js'
import { bare, build, errorWith, get, HTML, JSON_API, listen, PROBLEM, throwing } from '../support/app.js'

const OrderNotFound = defineError({
  code: 'ORDER_NOT_FOUND', status: 404, message: 'Order {id} does not exist', type: 'https://example.com/order', data: Type.Object({ id: Type.String() })
})

const read = (body, type = 'application/json', status = 400) => readError(new Response(
  typeof body === 'object' && body?.constructor === Object ? JSON.stringify(body) : body, { status, headers: { 'content-type': type } }
))

t.test('all three JSON formats read as the same envelope', async t => {
  const errors = [
    { in: 'body', field: 'items[0].qty', pointer: '/items/0/qty', code: 'minimum', message: 'a', rejectedValue: 0 },
    { in: 'query', field: 'page', code: 'type', message: 'b' },
    { in: 'headers', field: 'x-tenant', code: 'required', message: 'c' },
    { in: 'params', field: 'id', code: 'format', message: 'd' }
  ]
  const thrown = [new OrderNotFound({ id: '7' }), new HttpError(400, 'Check the form', { code: 'INVALID', errors }), new Error('x')]
  const attributes = given => ({ ...given, timestamp: '2026-01-05T10:12:45.977Z', errorId: 'id', tenant: 'a' })
  const app = await build(t, { attributes, include: { exception: true, trace: true } })
  app.get('/:index', async ({ params }) => { throw thrown[params.index] })
  const origin = await listen(app)

  for (const index of thrown.keys()) {
    const expected = (await get(app, `/${index}`)).json()
    for (const headers of [{}, JSON_API, PROBLEM]) t.strictSame(await readError(await fetch(`${origin}/${index}`, { headers })), expected)
  }
})

t.test('one service reads the 404 of another, and passes the message on', async t => {
  const orders = await build(t)
  orders.get('/orders/7', throwing(new OrderNotFound({ id: '7' })))
  const origin = await listen(orders)
  const shop = await build(t)
  shop.get('/', async (_, reply) => {
    const failure = await readError(await fetch(`${origin}/orders/7`))
    return reply.sendError(OrderNotFound.is(failure) ? 404 : 502, failure.message)
  })
  t.has((await get(shop, '/')).json(), { status: 404, message: 'Order 7 does not exist' })
})

t.test('the body of stock Fastify is read', async t => {
  const app = bare(t).get('/orders', throwing(errorWith({ statusCode: 409, code: 'PAID' })))
  const failure = await readError(await fetch(`${await listen(app)}/orders?key=hunter2`))
  t.has(failure, { status: 409, error: 'Conflict', message: 'the message', code: 'PAID', path: '/orders', errorId: '', statusCode: undefined })
  t.ok(Value.Check(ErrorEnvelope, failure))
})

t.test('the body of Spring Boot is read', async t => {
  t.strictSame(await read({
    timestamp: 0, status: 400, error: 'Bad Request', message: '', path: '/orders', errors: [{ field: 'qty', defaultMessage: 'must be positive', code: 'Min' }, 'odd']
  }), {
    timestamp: '1970-01-01T00:00:00.000Z', status: 400, error: 'Bad Request', message: 'Bad Request', path: '/orders', errorId: '',
    errors: [{ field: 'qty', code: 'Min', message: 'must be positive' }, { message: 'odd' }]
  })
})

t.test('the JSON:API and problem documents of other servers are read, even relabelled', async t => {
  for (const type of [JSON_API.accept, 'application/json']) {
    t.has(await read({ errors: [{ id: 'a', code: 'X', title: 'Nope', detail: 'Not so', links: { type: { href: '/x' } } }] }, type), {
      errorId: 'a', code: 'X', error: 'Nope', message: 'Not so', type: '/x', errors: undefined
    })
    t.strictSame((await read({ errors: [{ title: 'Too short', source: { pointer: '/data/attributes/name' } }] }, type)).errors, [
      { in: 'body', field: 'data.attributes.name', pointer: '/data/attributes/name', message: 'Too short' }
    ])
  }
  t.has(await read({ title: 'No credit', detail: 'You have 30', balance: 30, errors: [] }), { error: 'No credit', message: 'You have 30', balance: 30 })
  t.strictSame((await read({ errors: [{ detail: 'Too low', pointer: '#/age' }, { detail: 'Odd' }] }, PROBLEM.accept)).errors, [
    { in: 'body', field: 'age', pointer: '/age', message: 'Too low' }, { message: 'Odd' }
  ])
})

t.test('the status is always that of the response', async t => {
  t.has(await read({ status: 200, message: 'Fine' }, 'application/json', 503), { status: 503, error: 'Service Unavailable' })
  t.has(await read('', 'text/plain', 302), { status: 302, error: 'Unexpected Response' })
})

t.test('an HTML page, an empty body, broken JSON and members of the wrong type make a sound envelope', async t => {
  const failing = new ReadableStream({ pull: controller => controller.error(new Error('cut')) })
  const wrong = { timestamp: 1e300, error: {}, message: [], path: 1, errorId: 1, code: {}, errors: 'x', type: 1, exception: 1, trace: 1 }
  const used = new Response('{}', { status: 502 })
  await used.text()

  for (const failure of await Promise.all([
    read('<h1>502 Bad Gateway</h1>', HTML.accept, 502),
    ...[null, '', '{"message":', 'null', '[]', '"text"', failing, wrong, { errors: [] }].map(body => read(body, 'application/json', 502)),
    readError(new Response(Buffer.from('{}'), { status: 502 })),
    readError(used)
  ])) {
    t.has(failure, { status: 502, error: 'Bad Gateway', message: 'Bad Gateway' })
    t.ok(Value.Check(ErrorEnvelope, failure))
  }
})

t.test('the response of any HTTP client is read, with or without the body that it has taken out', async t => {
  const app = (await build(t)).get('/orders', throwing(new OrderNotFound({ id: '7' })))
  const origin = await listen(app)
  const url = `${origin}/orders`
  const responseOf = error => error.response
  const byAxios = options => axios.get(url, { proxy: false, ...options }).catch(responseOf)
  const CLIENTS = {
    'node-fetch': async headers => [await nodeFetch(url, { headers })],
    axios: async headers => [await byAxios({ headers })],
    'axios, as bytes': async headers => [await byAxios({ headers, responseType: 'arraybuffer' })],
    'axios, as a stream': async headers => [await byAxios({ headers, responseType: 'stream' })],
    ky: async headers => [await ky(url, { headers }).catch(responseOf)],
    'openapi-fetch': headers => createClient({ baseUrl: origin }).GET('/orders', { headers }).then(({ response, error }) => [response, error]),
    'a text that was read': headers => fetch(url, { headers }).then(async response => [response, await response.text()]),
    'React Native, which has no stream': async headers => [Object.defineProperty(await fetch(url, { headers }), 'body', { value: undefined })],
    'a plain record': headers => get(app, '/orders', headers).then(response => [{ status: 404, headers: response.headers, body: response.body }]),
    'Array.map': async headers => [await fetch(url, { headers }), 0]
  }
  for (const [name, call] of Object.entries(CLIENTS)) {
    for (const headers of [{ accept: 'application/json' }, JSON_API, PROBLEM]) {
      const expected = { status: 404, code: 'ORDER_NOT_FOUND', message: 'Order 7 does not exist', data: { id: '7' }, path: '/orders' }
      t.has(await readError(...await call(headers)), expected, `${name}, ${headers.accept}`)
    }
  }
})

t.test('the message and field errors of other frameworks are kept', async t => {
  const required = [{ field: 'Email', message: 'is required' }]
  const BODIES = {
    'ASP.NET': [{ title: 'Not valid', errors: { Email: ['is required'] } }, { message: 'Not valid', errors: required }],
    'ASP.NET Web API': [{ Message: 'Not valid', ModelState: { Email: ['is required'] } }, { message: 'Not valid', errors: required }],
    Laravel: [{ message: 'Not valid', errors: { Email: ['is required'] } }, { message: 'Not valid', errors: required }],
    NestJS: [{ statusCode: 400, error: 'Bad Request', message: ['a', 'b'] }, { message: 'a; b', errors: [{ message: 'a' }, { message: 'b' }] }],
    FastAPI: [
      { detail: [{ loc: ['path', 'items', 0], msg: 'Not a number', type: 'int_parsing' }] },
      { message: 'Not a number', errors: [{ in: 'params', field: 'items[0]', code: 'int_parsing', message: 'Not a number' }] }
    ],
    'FastAPI with no words': [{ detail: [{ loc: [] }] }, { message: 'Bad Request' }],
    'FastAPI with an object': [{ detail: { message: 'No' } }, { message: 'No' }],
    Google: [
      { error: { code: 400, message: 'No', status: 'INVALID_ARGUMENT', details: [{}, { fieldViolations: [{ field: 'Email', description: 'is required' }] }] } },
      { message: 'No', error: 'Bad Request', code: 'INVALID_ARGUMENT', errors: required }
    ],
    'a message alone': [{ error: { message: 'No' } }, { message: 'No', errors: undefined }],
    Stripe: [{ error: { code: 'missing', message: 'is required', param: 'Email' } }, { code: 'missing', errors: required }],
    OAuth: [{ error: 'invalid_grant', error_description: 'No' }, { error: 'invalid_grant', message: 'No' }],
    GraphQL: [{ errors: [{ message: 'is required', field: 'Email' }] }, { message: 'is required', errors: required }],
    'a list of texts': [{ errors: ['No'] }, { message: 'No' }],
    'RFC 7807': [{ title: 'No', 'invalid-params': [{ name: 'Email', reason: 'is required' }] }, { errors: required }]
  }
  for (const [name, [body, expected]] of Object.entries(BODIES)) {
    const failure = await read(body)
    t.has(failure, expected, name)
    t.ok(Value.Check(ErrorEnvelope, failure))
  }
})

t.test('it never rejects, whatever it is given', async t => {
  const { proxy: revoked, revoke } = Proxy.revocable({}, {})
  revoke()
  const broken = { status: 502, text: () => Promise.reject(new Error()) }
  for (const given of [[], [null], ['text'], [new Error()], [revoked], [broken], [broken, revoked], [{ status: 502 }, ' '.repeat(2 ** 21)]]) {
    t.match(await readError(...given), { status: Number, message: String, errorId: '' })
  }
})

t.test('a response of inject is read', async t => {
  const app = (await build(t)).get('/plain', (_, reply) => reply.code(502).send('Bad'))
  t.has(await readError(await app.inject('/nope')), { status: 404, path: '/nope', errorId: app.failures[0].errorId })
  t.has(await readError(await app.inject('/plain?a=1')), { status: 502, path: '/plain' })
})

t.test('a short text is the message, and lists of messages by field are field errors', async t => {
  t.equal((await read('The bucket is full\n', 'text/plain; charset=utf-8')).message, 'The bucket is full')
  t.equal((await read('x'.repeat(501), 'text/plain')).message, 'Bad Request')
  t.equal((await read('<p>Oops', 'text/html')).message, 'Bad Request')
  t.equal((await read('["a"]')).message, 'Bad Request')

  const { errors } = await read({ email: ['is taken', 'is too long'], items: [{}, { qty: ['is missing'] }], non_field_errors: ['does not add up'] })
  t.strictSame(errors.map(({ field, message }) => `${field ?? ''}: ${message}`), ['email: is taken', 'email: is too long', 'items[1].qty: is missing', ': does not add up'])
  t.equal((await read({ ids: [1, 2], name: ['a'] })).errors, undefined)
  t.equal((await read(`${'{"a":'.repeat(5000)}["deep"]${'}'.repeat(5000)}`)).errors, undefined)
})
