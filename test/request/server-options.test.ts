import { once } from 'node:events'
import { connect } from 'node:net'
import t from 'tap'
import { serverOptions } from '../../index.js'
import { auth, bare, build, listen, ok, open, overSocket, requestFor, scope, throwing, until } from '../support/app.js'

async function serve (t, options = {}, server = {}) {
  const app = await build(t, { auth, ...options }, { ...serverOptions(), ...server })
  app.get('/orders/:id', ok).post('/upload', open, ok)
  app.get('/begun', open, (_, reply) => { reply.raw.write('first') })
  scope(app, '/api/v1', { formats: ['jsonapi'] })
  await listen(app)
  return app
}

const HUGE_HEADER = `x-padding: ${'a'.repeat(20_000)}`

t.test('what never reaches a plugin is answered in our format, and logged once', async t => {
  const app = await serve(t)
  const cases = [
    [requestFor('/%c0?key=hunter2'), { status: 400, message: 'The URL is not valid', path: '/%c0' }],
    [requestFor(`/orders/${'7'.repeat(101)}?key=hunter2`), { status: 414, message: 'A parameter in the path is too long' }],
    [requestFor('/orders/7?key=hunter2', HUGE_HEADER), { status: 431, path: '/orders/7' }],
    ['hunter2\r\n\r\n', { status: 400, message: 'The request is not valid HTTP', path: '' }],
    ['POST /upload HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ntransfer-encoding: chunked\r\n\r\nzz\r\n', { status: 400 }]
  ]
  for (const [bytes, expected] of cases) {
    const response = await overSocket(app, bytes)
    t.has({ ...response.json(), http: response.status }, { ...expected, http: expected.status })
    t.notMatch(response.text, 'hunter2')
    t.match(response.head, 'cache-control: no-store')
    t.has(app.failures.at(-1), { errorId: response.json().errorId })
  }
  await app.close()
  t.equal(app.failures.length, cases.length)
})

t.test('the scope of the URL, Accept, Accept-Language and the method still count', async t => {
  const app = await serve(t, { messages: { de: { HPE_HEADER_OVERFLOW: 'Zu groß' } }, include: { trace: { roles: ['admin'] } }, pages: { 400: (_, request) => `page ${request.errorDispatch}` } })
  for (const bytes of [requestFor('/api/v1/%c0'), requestFor('/api/v1?a', HUGE_HEADER)]) t.match((await overSocket(app, bytes)).head, 'application/vnd.api+json')
  t.equal((await overSocket(app, requestFor('/%c0', 'accept: text/html'))).body, 'page true')
  t.match(await overSocket(app, requestFor('/', 'Accept: text/html', 'Accept-Language: de', HUGE_HEADER)), { head: 'content-language: de', body: 'Zu groß' })
  t.has(await overSocket(app, requestFor('/', HUGE_HEADER).replace('GET', 'HEAD')), { status: 431, body: '' })
})

t.test('a request that does not arrive in time is a 408', async t => {
  const app = await serve(t, {}, { requestTimeout: 50, http: { headersTimeout: 50, connectionsCheckingInterval: 10 } })
  for (const bytes of ['GET / HTTP/1.1\r\n', 'POST /upload HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ncontent-length: 9\r\n\r\nhalf']) {
    t.has((await overSocket(app, bytes)).json(), { status: 408, error: 'Request Timeout' })
  }
  await app.close()
  t.equal(app.failures.length, 2)
})

t.test('nothing is written into a response that has begun, or to a client that is gone', async t => {
  const app = await serve(t)
  const begun = connect(app.server.address().port, '127.0.0.1')
  let text = ''
  begun.on('data', chunk => { text += chunk }).write('GET /begun HTTP/1.1\r\nhost: a\r\n\r\n')
  await until(() => text.includes('first'))
  begun.write('nonsense\r\n\r\n')
  await once(begun, 'close')
  t.notMatch(text, 'errorId')

  app.logs.length = 0
  const socket = connect(app.server.address().port, '127.0.0.1')
  const [accepted] = await once(app.server, 'connection')
  socket.resetAndDestroy()
  await until(() => accepted.destroyed)
  t.strictSame(app.failures, [])
})

t.test('a failing route constraint is a 500 with its message withheld', async t => {
  const tenant = {
    name: 'tenant',
    storage: () => new Map(),
    validate () {},
    deriveConstraint: (_, __, done) => done(new Error('hunter2'))
  }
  const app = await build(t, {}, { ...serverOptions(), routerOptions: { constraints: { tenant } } })
  app.get('/', { constraints: { tenant: 'a' } }, ok)
  t.has((await app.inject('/')).json(), { status: 500, message: 'Internal Server Error' })
})

t.test('the options work without the plugin at the root', async t => {
  const app = bare(t, serverOptions())
  await listen(app)
  for (const bytes of [requestFor('/%c0'), 'nonsense\r\n\r\n']) t.has((await overSocket(app, bytes)).json(), { status: 400, error: 'Bad Request' })
})

t.test('a body that is written past Fastify has its length in bytes', async t => {
  const app = await build(t, { messages: { en: { 404: 'Nowhere → gone', HPE_HEADER_OVERFLOW: 'Too large → gone' } } }, serverOptions())
  app.addHook('onSend', throwing(new Error('broken')))
  await listen(app)
  for (const bytes of [requestFor('/unknown', 'accept-language: en'), requestFor('/', 'accept-language: en', HUGE_HEADER)]) {
    const { head, body, json } = await overSocket(app, bytes)
    t.match(json().message, '→ gone')
    t.equal(Number(/content-length: (\d+)/.exec(head)[1]), Buffer.byteLength(body))
  }
})

t.test('for a request that Node gave up on, a broken callback is logged, and a single format does not vary', async t => {
  const app = await serve(t, { attributes: () => { throw new Error('broken') }, formats: ['envelope'] })
  const { status, head } = await overSocket(app, 'nonsense\r\n\r\n')
  t.strictSame([status, head.includes('vary'), app.faults.map(({ msg }) => msg)], [400, false, ['attributes failed']])
})
