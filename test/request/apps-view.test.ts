// What the app's own code sees of a failure, beside the same app without the plugin where that has an answer.
import { tracingChannel } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { PGlite } from '@electric-sql/pglite'
import sse from '@fastify/sse'
import mercurius from 'mercurius'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { bare, build, errorWith, get, hasOldTimeouts, listen, post, reporting, throwing, until } from '../support/app.js'
import { hasList } from '../support/lists.js'

/** The results of one experiment without the plugin and with it. */
const onBoth = async (t, experiment, server) => [await experiment(bare(t, server)), await experiment(await build(t, {}, server))]
const aborted = async ({ signal }) => { if (!signal.aborted) await once(signal, 'abort') }
const wrapHandlers = (app, wrap) => app.addHook('onRoute', route => { route.handler = wrap(route.handler) })

t.test('a transaction around a handler rolls back, however late the handler throws', async t => {
  const db = await PGlite.create()
  t.teardown(() => db.close())
  await db.exec('create table accounts (balance int); insert into accounts values (100)')
  const app = await build(t)
  let ended = 0
  wrapHandlers(app, handler => (request, reply) => db.transaction(tx => handler(Object.assign(request, { tx }), reply)).finally(() => ended++))
  const debitThen = step => async (request, reply) => {
    await request.tx.exec('update accounts set balance = balance - 10')
    await step(request, reply)
    throw new Error('The credit failed')
  }
  app.get('/timeout', { handlerTimeout: 50 }, debitThen(aborted))
  app.get('/accepted', debitThen((_, reply) => reply.code(202).send()))
  app.get('/sent', debitThen((_, reply) => reply.send(new HttpError(409))))
  app.get('/refused', debitThen((_, reply) => reply.sendError(403)))

  for (const [at, [url, status]] of [['/timeout', 503], ['/accepted', 202], ['/sent', 409], ['/refused', 403]].entries()) {
    t.equal((await get(app, url)).statusCode, status)
    await until(() => ended > at)
    t.strictSame((await db.query('select balance from accounts')).rows, [{ balance: 100 }], url)
  }
  t.strictSame(app.failures.map(({ status }) => status), [503, 202, 409, 403])
})

t.test('a file that is sent after sendError stays behind, under any error handler', async t => {
  const handlers = [error => { throw error }, async error => { throw await sleep(20, error) }, async (_, __, reply) => reply.code(await sleep(20, 403)).send({})]
  for (const errorHandler of handlers) {
    const app = await build(t)
    const sendFile = reply => reply.header('content-length', 7).type('text/csv').send(Buffer.from('hunter2'))
    app.get('/now', { errorHandler }, async (_, reply) => sendFile(reply.sendError(403)))
    app.get('/later', { errorHandler }, async (_, reply) => { reply.sendError(403); await sleep(5); return sendFile(reply) })
    for (const url of ['/now', '/later']) t.match(await get(app, url), { statusCode: 403, body: /^{/, headers: { 'content-type': 'application/json' } })
    hasList(t, [app.failures.length, ...app.failures], [2, { status: 403 }, { status: 403 }])
  }
})

t.test('the caller of sendError reads that the reply is sent, while the error is still in its hooks', async t => {
  const app = await build(t)
  let sent
  app.get('/', { onSend: () => sleep(10) }, async (_, reply) => { reply.sendError(403); await sleep(1); sent = reply.sent })
  t.strictSame([(await get(app, '/')).statusCode, sent], [403, true])
})

t.test('a hook that waits on request.signal is woken by handlerTimeout, and the failure keeps its status', async t => {
  const app = await build(t, {}, { handlerTimeout: 20 })
  for (const hook of ['onError', 'onSend']) {
    app.get(`/${hook}/500`, { [hook]: aborted }, throwing(new Error()))
    app.get(`/${hook}/403`, { [hook]: aborted }, async (_, reply) => reply.sendError(403))
  }
  const origin = await listen(app)
  for (const url of ['/onError/500', '/onSend/500', '/onError/403', '/onSend/403']) {
    t.has(await (await fetch(origin + url)).json(), { status: Number(url.slice(-3)) }, url)
  }
})

t.test('an onSend hook that asks whether the reply is sent runs for errors, behind an async hook too', async t => {
  const app = await build(t)
  app.addHook('onSend', () => sleep(2)).addHook('onSend', async (_, reply) => { if (!reply.sent) reply.header('x-ran', 'yes') })
  const refuse = async (_, reply) => { reply.sendError(403) }
  app.get('/thrown', throwing(new Error())).get('/handler', refuse).get('/hook', { preHandler: refuse }, () => t.fail('the handler ran'))
  for (const url of ['/thrown', '/handler', '/hook', '/unknown']) t.equal((await get(app, url)).headers['x-ran'], 'yes', url)
})

t.test('a wrapper or an error handler can send what a handler has thrown', async t => {
  const [stock, ours] = await onBoth(t, async app => {
    const declare = (context, prefix) => context.get(`${prefix}/response`, () => { throw new Response('web', { status: 201 }) }).get(`${prefix}/object`, throwing({ a: 1 }))
    app.register(async child => declare(child.setErrorHandler((thrown, _, reply) => reply.send(thrown)), '/handled'))
    app.register(async child => declare(wrapHandlers(child, handler => async (request, reply) => {
      try {
        return await handler(request, reply)
      } catch (thrown) {
        return reply.send(thrown)
      }
    }), '/wrapped'))
    const responses = await Promise.all(['/handled/response', '/handled/object', '/wrapped/response', '/wrapped/object'].map(url => get(app, url)))
    return responses.map(({ statusCode, body }) => [statusCode, body])
  })
  t.strictSame(ours, stock)
  t.strictSame(ours.slice(2), [[201, 'web'], [200, '{"a":1}']])
})

t.test('an error handler can run the handler again, or for the first time', async t => {
  const app = await build(t)
  let runs = 0
  const errorHandler = (_, request, reply) => request.routeOptions.handler(request, reply)
  app.get('/again', { errorHandler }, async () => ++runs === 1 ? Promise.reject(new Error('deadlock')) : 'second try')
  app.get('/first', { errorHandler, preHandler: throwing(new Error('cache is down')) }, async () => 'uncached')
  t.strictSame([(await get(app, '/again')).body, (await get(app, '/first')).body], ['second try', 'uncached'])
})

t.test('a handler that throws after its first server-sent event gives one masked line and one report', async t => {
  const { app, reports } = await reporting(t)
  await app.register(sse)
  app.get('/', { sse: true }, async (_, reply) => {
    await reply.sse.send({ data: 'first' })
    throw errorWith({ apiKey: 'hunter2' })
  })
  t.match(await (await fetch(await listen(app), { headers: { accept: 'text/event-stream' } })).text(), 'first')
  await until(() => reports.length > 0)
  hasList(t, [reports.length, app.logs.filter(({ level }) => level > 30)], [1, [{ errorId: reports[0].errorId, late: true }]])
  t.notMatch(JSON.stringify(app.logs), 'hunter2')
})

t.test('a tracer on the diagnostics channel hears of a handler that throws after its response', async t => {
  const crash = () => { throw new Error('late') }
  const handlers = [
    async (_, reply) => crash(reply.send('sent')),
    (_, reply) => crash(reply.send('sent')),
    async (_, reply) => crash(reply.hijack().raw.end('raw')),
    async request => crash(await aborted(request)),
    (_, reply) => { reply.send(new Error('sent')) }
  ]
  const [stock, ours] = await onBoth(t, async app => {
    const events = handlers.map(() => [])
    const names = ['start', 'end', 'asyncStart', 'asyncEnd', 'error']
    const tracer = Object.fromEntries(names.map(name => [name, ({ request }) => events[request.params.at].push(name)]))
    app.get('/:at', (request, reply) => handlers[request.params.at](request, reply))
    tracingChannel('fastify.request.handler').subscribe(tracer)
    for (const at of handlers.keys()) await get(app, `/${at}`).then(() => sleep(5))
    tracingChannel('fastify.request.handler').unsubscribe(tracer)
    return events
  }, { handlerTimeout: 50 })
  t.strictSame(ours, stock)
  t.ok(ours[0].includes('error'))
})

t.test('an onError hook that writes the raw response reads the headers that the app has set', async t => {
  const app = await build(t)
  const onError = async (_, reply) => { reply.raw.writeHead(500, reply.getHeaders()).end('its own body') }
  app.get('/', { onError, errorHandler: () => {} }, throwing(new Error()))
  t.equal(await (await fetch(await listen(app))).text(), 'its own body')
  hasList(t, app.failures, [{ status: 500 }])
})

t.test('the 503 of a timeout goes through the onSend hooks in which a success is held', { skip: hasOldTimeouts }, async t => {
  const results = await onBoth(t, async app => {
    const seen = []
    app.addHook('onSend', async (request, reply) => {
      seen.push(reply.statusCode)
      if (seen.length === 1) await aborted(request)
      else reply.header('x-ran', 'yes')
    })
    const { status, headers } = await fetch(await listen(app.get('/', async () => 'held')))
    return [status, headers.get('x-ran'), seen]
  }, { handlerTimeout: 20 })
  t.strictSame(results, [[503, 'yes', [200, 503]], [503, 'yes', [200, 503]]])
})

t.test('a crash keeps the 4xx that was on the reply, and is withheld and logged as an error', async t => {
  const app = await build(t)
  const crashes = [() => readFile('/no/such/file'), () => null.name, () => JSON.parse('{')]
  app.get('/:at', async ({ params }, reply) => reply.code(404).send(await crashes[params.at]()))
  app.get('/worded', async (_, reply) => reply.code(404).send(new Error('No such order')))
  for (const at of crashes.keys()) t.has((await get(app, `/${at}`)).json(), { status: 404, message: 'Not Found' })
  t.has((await get(app, '/worded')).json(), { status: 404, message: 'No such order' })
  t.strictSame(app.failures.map(({ level, err }) => [level, err !== undefined]), [[50, true], [50, true], [50, true], [30, false]])
})

t.test('an error handler that prints what it gets is not given the crash of a strategy or a rule', async t => {
  const crash = new Error('connect to db.internal failed')
  for (const auth of [{ strategies: [throwing(crash)] }, { strategies: [() => true], access: throwing(crash) }]) {
    const { app, reports } = await reporting(t, { auth })
    let given
    app.register(mercurius, { schema: 'type Query { a: Int }', resolvers: {} })
    app.get('/board', { errorHandler: (error, _, reply) => reply.code(500).send({ message: (given = error).message, details: error.stack }) }, () => {})
    for (const { body } of [await post(app, '/graphql', { query: '{ a }' }), await get(app, '/board')]) t.notMatch(body, 'db.internal')
    t.has(given, { statusCode: 500, cause: crash })
    t.strictSame(app.failures.map(({ level, err }) => [level, err.message]), [[50, crash.message], [50, crash.message]])
    t.strictSame(reports.map(({ error }) => error), [crash, crash])
  }
})

t.test('the crash of a strategy is logged even if an error handler makes a success of it', async t => {
  const app = await build(t, { auth: { strategies: [throwing(new Error('down'))] } })
  t.equal((await get(app.get('/', { errorHandler: (_, __, reply) => reply.code(200).send('errors') }, () => {}), '/')).statusCode, 200)
  hasList(t, app.failures, [{ level: 50, status: 200, err: { message: 'down' } }])
})

t.test('work that the server aborts with its own connectionTimeout is a timeout, at error', async t => {
  const app = bare(t, { connectionTimeout: 100 })
  await app.register(errorDispatch)
  app.get('/', ({ signal }) => sleep(60_000, null, { signal }))
  await t.rejects(fetch(await listen(app)))
  await until(() => app.failures.length > 0)
  hasList(t, app.failures, [{ level: 50, status: 503, aborted: true, msg: 'The connection timed out' }])
})
