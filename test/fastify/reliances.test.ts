// What lib/fastify takes for granted, tried on Fastify without the plugin. If one of these fails after an
// upgrade, the file that it names has to follow.
import { once } from 'node:events'
import { connect } from 'node:http2'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import cors from '@fastify/cors'
import express from '@fastify/express'
import middie from '@fastify/middie'
import t from 'tap'
import { ancestorsOf } from '../../lib/fastify/contexts.js'
import { isCorsRoute, middlewareHasRun } from '../../lib/fastify/plugins.js'
import { isInDefaultNotFoundHandler, isNestedNotFoundBody } from '../../lib/fastify/not-found.js'
import { currentResponseOf, hasBegun, statusWritten } from '../../lib/fastify/raw-response.js'
import { hasStatusSet, isSerializationError, overrideSent } from '../../lib/fastify/reply.js'
import { findParams, listRoutes } from '../../lib/fastify/router.js'
import { bare, get, listen, ok, throwing } from '../support/app.js'

t.test('contexts: a child has its parent for a prototype, and the root has none', async t => {
  const app = bare(t)
  await app.register(async child => child.register(async inner => t.strictSame(ancestorsOf(inner).map(each => [child, app].indexOf(each)), [0, 1])))
  t.strictSame(ancestorsOf(app), [])
})

t.test('cors: the plugin declares one route, which can be recognised', async t => {
  const found = []
  await bare(t).addHook('onRoute', function (route) { found.push(isCorsRoute(this, route)) }).register(cors)
  t.strictSame(found, [true])
})

t.test('reply: the error of a serializer is marked', async t => {
  const app = bare(t).setErrorHandler(error => ({ marked: isSerializationError(error) }))
  app.get('/', async () => ({ a: 1n })).get('/other', throwing(new Error()))
  t.strictSame([(await get(app, '/')).json(), (await get(app, '/other')).json()], [{ marked: true }, { marked: false }])
})

for (const plugin of [middie, express]) {
  t.test('middleware: it can be told whether it has run, and whether the response has begun', async t => {
    const seen = []
    const app = bare(t).addHook('onRequest', async (_, reply) => { seen.push(middlewareHasRun(reply)) })
    await app.register(plugin)
    app.use((_, __, next) => next()).get('/', (_, reply) => {
      seen.push(middlewareHasRun(reply), hasBegun(reply.raw), hasBegun(reply.raw.writeHead(200)))
      reply.raw.end()
    })
    await fetch(await listen(app))
    t.strictSame(seen, [false, true, false, true])
  })
}

t.test('not-found: the stock handler and the nested 404 can be recognised', async t => {
  const seen = []
  const app = bare(t).addHook('onSend', async (request, _, payload) => { seen.push([isInDefaultNotFoundHandler(request), isNestedNotFoundBody(payload)]) })
  app.register(async child => child.setNotFoundHandler((_, reply) => reply.callNotFound()), { prefix: '/own' })
  for (const url of ['/', '/own']) await get(app, url)
  t.strictSame(seen, [[true, false], [false, true]])
})

t.test('raw-response: the status that was written outlives a later change, and a socket knows its response', async t => {
  const seen = []
  const handler = (request, reply) => {
    seen.push(statusWritten(reply.raw), statusWritten(reply.code(202).send().code(500).raw))
  }
  const app = bare(t).get('/', { onRequest: async (request, reply) => { t.equal(currentResponseOf(request.socket), reply.raw) } }, handler)
  await fetch(await listen(app))
  const session = connect(await listen(bare(t, { http2: true, forceCloseConnections: undefined }).get('/', handler)))
  await once(session.request({ ':path': '/' }).resume(), 'end')
  session.destroy()
  t.strictSame(seen, [undefined, 202, undefined, 202])
})

t.test('reply: the lifecycle stops at a reply that says it is sent', async t => {
  const onRequest = async (_, reply) => {
    overrideSent(reply, () => true)
    void sleep(5).then(() => reply.raw.end('mine'))
  }
  const app = bare(t).get('/', { onRequest }, () => t.fail('the handler ran'))
  t.equal((await get(app, '/')).body, 'mine')
})

t.test('router: it shows its routes, and which parameters a URL has', async t => {
  const app = bare(t)
  t.strictSame(listRoutes(app), [])
  app.options('*', ok).get('/:id', ok).put('/*', ok).get('/docs', ok).get('/docs/static/*', ok).get('/document', ok).head('/h', ok)
  t.strictSame(listRoutes(app).map(({ method, url }) => `${method} ${url}`).sort(), ['GET /:id', 'GET /docs', 'GET /docs/static/*', 'GET /document', 'HEAD /h', 'OPTIONS *', 'PUT /*'])
  await app.ready()
  const find = (method, url) => findParams(app, method, url, {})?.id
  t.strictSame([find('GET', '/7'), find('GET', `/${'7'.repeat(101)}`), findParams(app, 'PUT', '/7', {})], ['7', undefined, undefined])
})

t.test('reply: a status that was set can be told from the default, and a redirect keeps it', async t => {
  const app = bare(t).get('/', (_, reply) => {
    t.strictSame([hasStatusSet(reply), hasStatusSet(reply.code(200))], [false, true])
    return reply.redirect('/there')
  })
  t.equal((await get(app, '/')).statusCode, 200)
})

t.test('streams: no error handler hears of a stream that fails after its first byte', async t => {
  const app = bare(t).setErrorHandler(() => t.fail('the error handler ran'))
  app.get('/', async () => Readable.from((async function* () { yield 'first'; throw await sleep(5, new Error()) })()))
  await t.rejects((await fetch(await listen(app))).text())
})
