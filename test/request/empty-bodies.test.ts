import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { build, get, HTML, post, statusOf } from '../support/app.js'

t.test('an error status without a body gets one, and keeps its headers', async t => {
  const app = await build(t, { pages: { default: () => sleep(1, 'page') } })
  const payloads = [undefined, '', Buffer.alloc(0)]
  app.get('/:index', async ({ params }, reply) => reply.code(503).header('retry-after', 5).send(payloads[params.index]))

  for (const index of payloads.keys()) {
    const response = await get(app, `/${index}`)
    t.has(response.json(), { status: 503, message: 'Service Unavailable' })
    t.equal(response.headers['retry-after'], '5')
    t.has(await get(app, `/${index}`, HTML), { statusCode: 503, body: 'page' })
  }
  t.equal(app.failures.length, 6)
})

t.test('a body that the app wrote, and an empty success, are left alone', async t => {
  const app = await build(t)
  app.get('/own', async (_, reply) => reply.code(404).send({ mine: true }))
  app.get('/success', async (_, reply) => reply.code(304).send())
  t.equal((await get(app, '/own')).body, '{"mine":true}')
  t.has(await get(app, '/success'), { statusCode: 304, body: '' })
  t.strictSame(app.failures, [])
})

t.test('emptyBodies: false leaves it empty', async t => {
  const app = (await build(t, { emptyBodies: false })).get('/', async (_, reply) => reply.code(404).send())
  t.has(await get(app, '/'), { statusCode: 404, body: '' })
})

t.test('nullAsNotFound makes a 404 of a GET handler that has nothing to give', async t => {
  const app = await build(t, { nullAsNotFound: true })
  app.addHook('onSend', async (_, __, payload) => sleep(2, payload))
  const handlers = [
    [404, async () => null],
    [404, () => null],
    [404, async () => {}],
    [404, async (_, reply) => { reply.type('text/html'); return null }],
    [200, async () => 0],
    [200, () => ''],
    [200, async (_, reply) => { reply.code(200) }],
    [204, async (_, reply) => { reply.code(204) }],
    [200, async (_, reply) => reply.send('sent')],
    [200, (_, reply) => { setImmediate(() => reply.send('later')) }],
    [200, async (_, reply) => { reply.hijack(); await tick(); reply.raw.end() }],
    [409, async (_, reply) => { reply.sendError(409) }],
    [409, (_, reply) => { reply.sendError(409); return null }]
  ]
  handlers.forEach(([, handler], index) => app.get(`/${index}`, handler))
  app.post('/', async () => null)

  for (const [index, [status, handler]] of handlers.entries()) t.equal(await statusOf(app, `/${index}`), status, String(handler))
  t.equal((await app.inject({ method: 'HEAD', url: '/0' })).statusCode, 404)
  t.equal((await post(app, '/')).statusCode, 200)
})

t.test('nullAsNotFound is off by default, and a route can override it', async t => {
  for (const nullAsNotFound of [undefined, true]) {
    const app = await build(t, { nullAsNotFound })
    app.get('/', async () => null).get('/override', { config: { nullAsNotFound: !nullAsNotFound } }, async () => null)
    t.strictSame([await statusOf(app, '/'), await statusOf(app, '/override')], nullAsNotFound ? [404, 200] : [200, 404])
  }
})
