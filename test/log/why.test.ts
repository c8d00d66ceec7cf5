import axios from 'axios'
import t from 'tap'
import { databaseMappings, HttpError, mapError } from '../../index.js'
import { answerTo, build, errorWith, get, ok, overSocket, listen, post, reporting, requestFor, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

class OutOfStock extends Error {}

async function lineFor (t, thrown, options) {
  const { app } = await answerTo(t, thrown, options)
  t.equal(app.failures.length, 1)
  return app.failures[0]
}

t.test('the router names the method and path, and for a 405 the methods that exist', async t => {
  const app = await build(t)
  app.get('/orders', ok).put('/orders', ok).get('/gone/:id', (_, reply) => reply.callNotFound())
  await get(app, '/oders?key=hunter2')
  await post(app, '/orders')
  await get(app, '/gone/7')
  hasList(t, app.failures, [
    { decidedBy: 'router', msg: 'Not Found: GET /oders', why: 'No route answers GET /oders.' },
    { decidedBy: 'router', msg: 'Method Not Allowed: POST /orders', why: 'No route answers POST /orders. That path has routes for GET, HEAD, PUT.' },
    { decidedBy: 'router', why: 'The route /gone/:id called reply.callNotFound() for GET /gone/7.' }
  ])
})

t.test('validation names the part of the request, and no value', async t => {
  const app = await build(t)
  const schema = { type: 'object', properties: { qty: { type: 'integer' } } }
  app.post('/', { schema: { body: schema, querystring: schema } }, ok)
  await post(app, '/', { qty: 'hunter2' })
  await post(app, '/?qty=hunter2', {})
  matchList(t, app.failures, [{ decidedBy: 'validation', why: /the request's body/ }, { decidedBy: 'validation', why: /the request's query string/ }])
  t.notMatch(JSON.stringify(app.failures), 'hunter2')
})

t.test('a mapping names what it matched, and whether in a cause', async t => {
  const whyOf = async (thrown, match) => {
    const { decidedBy, why } = await lineFor(t, thrown, { mappings: [mapError(match, 409)] })
    t.equal(decidedBy, 'mapping')
    return why
  }
  t.equal(await whyOf(new OutOfStock(), OutOfStock), 'The mapping for the class OutOfStock matched the OutOfStock.')
  t.match(await whyOf(new Error('', { cause: new OutOfStock() }), OutOfStock), 'matched the OutOfStock, a cause of the Error')
  t.match(await whyOf(errorWith({ code: 'E_STOCK' }), { code: 'E_STOCK' }), 'The mapping for the code E_STOCK')
  t.match(await whyOf(new OutOfStock(), { when: () => true }), 'a "when" test')
  t.match(await whyOf(new OutOfStock(), Error), 'the mapping of Error applied')
})

t.test('an error with a status of its own, or sendError, names its class', async t => {
  t.has(await lineFor(t, new HttpError(409)), { decidedBy: 'error', why: 'The status is from the HttpError itself.' })
  const app = await build(t)
  await get(app.get('/', (_, reply) => reply.sendError(410, 'Gone', { code: 'SOLD' })), '/')
  hasList(t, app.failures, [{ decidedBy: 'error', why: 'The status is from the HttpError (code SOLD) itself.' }])
})

t.test('the app is named with the way in which it has set the status', async t => {
  const app = await build(t, { attributes: (attributes, { request }) => request.url === '/attributes' ? { ...attributes, status: 410 } : attributes })
  app.get('/handler', { errorHandler: (_, __, reply) => reply.code(422).send('mine') }, throwing(new OutOfStock()))
  app.get('/code', (_, reply) => { throw reply.code(409) && new OutOfStock() })
  app.get('/empty', (_, reply) => reply.code(404).send())
  app.get('/attributes', throwing(new HttpError(404)))
  for (const url of ['/handler', '/code', '/empty', '/attributes']) await get(app, url)
  t.strictSame(app.failures.map(({ status, decidedBy, why }) => [status, decidedBy, why]), [
    [422, 'app', 'An error handler of the app\'s answered the OutOfStock with 422.'],
    [409, 'app', 'The app set the status 409 with reply.code() before the OutOfStock was thrown.'],
    [404, 'app', 'The app set the status 404 with reply.code() and sent no body.'],
    [410, 'app', 'The attributes option changed the status from 404 to 410. The status is from the HttpError itself.']
  ])
})

t.test('a 500 says why a status on the error was not followed, and which mappings there are', async t => {
  const server = await build(t)
  const origin = await listen(server)
  const call = () => axios.get(origin, { proxy: false }).catch(error => error)
  const notFound = await call()
  const refused = await server.close().then(call)
  const mappings = [mapError({ code: 'E_STOCK' }, 409), mapError({ database: 'duplicate', constraint: 'users_email_key' }, 409), ...databaseMappings]
  const many = Array.from({ length: 7 }, (_, code) => mapError({ code: `E${code}` }, 409))
  const cases = [
    [new TypeError(), { mappings }, /^Nothing gave the TypeError a status, so it is a 500: it has no statusCode, and no mapping matched it\.$/],
    ['a text', {}, /the thrown string/],
    [notFound, {}, /its status 404 is another server's/],
    [refused, {}, /a call to another server has failed/],
    [errorWith({ statusCode: 409 }), { trustStatus: false }, /its status 409 is not followed under the trustStatus option/],
    [errorWith({ statusCode: 302 }), {}, /its status is not a number from 400 to 599/],
    [errorWith({ code: 'E_STOK' }), { mappings }, /\(code E_STOK\).*the app has them for the code E_STOCK; the database error 'duplicate' with the constraint users_email_key\)/],
    [new Error(), { mappings: many }, /the code E4; and 2 more/]
  ]
  for (const [thrown, options, why] of cases) t.match(await lineFor(t, thrown, options), { status: 500, decidedBy: 'default', why })
})

t.test('a value that cannot be read still has its line', async t => {
  const { proxy, revoke } = Proxy.revocable({}, {})
  const app = await build(t)
  app.get('/', (_, reply) => { revoke(); reply.sendError(proxy) })
  await get(app, '/')
  matchList(t, app.failures, [{ status: 500, decidedBy: 'default', why: String }])
})

t.test('a closed connection says who has closed it', async t => {
  const waiting = ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)))
  const { app, reports } = await reporting(t, {}, { connectionTimeout: 200 })
  app.get('/client', request => {
    const aborted = waiting(request)
    client.abort()
    return aborted
  }).get('/timeout', waiting)
  const client = new AbortController()
  await t.rejects(fetch(`${await listen(app)}/client`, { signal: client.signal }))
  await overSocket(app, requestFor('/timeout'))
  await until(() => reports.length === 2)
  matchList(t, reports, [{ status: 499, decidedBy: 'connection', why: /The client closed/ }, { status: 503, decidedBy: 'connection', why: /connectionTimeout/ }])
})

t.test('a request that app.close() cuts off is the server\'s doing, and not the client\'s', async t => {
  const app = await build(t, {}, { forceCloseConnections: true })
  app.get('/', ({ signal }) => new Promise((_, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason))
    void app.close()
  }))
  await t.rejects(fetch(await listen(app)))
  await until(() => app.failures.length > 0)
  matchList(t, app.failures, [{ status: 503, aborted: true, decidedBy: 'connection', why: /shutting down/ }])
})

t.test('report gets the same words, with or without a logger, and they are masked', async t => {
  for (const server of [{}, { logger: false }]) {
    const { app, reports } = await reporting(t, {}, server)
    await get(app.get('/reset/:token', (_, reply) => reply.callNotFound()), '/reset/hunter2')
    hasList(t, reports, [{ decidedBy: 'router', why: 'The route /reset/:token called reply.callNotFound() for GET /reset/***.' }])
  }
})
