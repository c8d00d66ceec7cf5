import { PassThrough, Readable } from 'node:stream'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { auth, bare, build, get, hasOldTimeouts, HTML, listen, secret, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

for (const order of ['before', 'after']) {
  t.test(`an error that is sent without return gives one response, with an async onError hook ${order} the plugin`, async t => {
    const senders = [
      async (_, reply) => { reply.send(new HttpError(409)) },
      async (_, reply) => { reply.send(new HttpError(409)); return 'hunter2' },
      async (_, reply) => { reply.send(new HttpError(409)); await tick() }
    ]
    for (const send of senders) {
      const app = bare(t)
      if (order === 'before') app.addHook('onError', () => sleep(5))
      await app.register(errorDispatch)
      if (order === 'after') app.addHook('onError', () => sleep(5))
      app.get('/', send)
      hasList(t, [(await get(app, '/')).json(), app.failures.length], [{ status: 409 }, 1], String(send))
    }
  })
}

t.test('a response whose head cannot be written has its connection cut, and no other', async t => {
  const app = await build(t)
  const breakHead = async (_, reply) => {
    reply.raw.writeHead = () => { throw Object.assign(new Error('Cannot write headers'), { code: 'ERR_HTTP_HEADERS_SENT' }) }
  }
  app.get('/success', { onSend: breakHead }, async () => 'fine').get('/failure', { onSend: breakHead }, throwing(new HttpError(409)))
  const origin = await listen(app)
  for (const url of ['/success', '/failure']) await t.rejects(fetch(origin + url), url)
  t.equal((await fetch(`${origin}/unknown`)).status, 404)
  t.equal(app.failures.length, 3)
})

t.test('a hook that sends from inside onError gets the error that Fastify documents', async t => {
  const app = await build(t)
  let refusal
  const onError = (_, reply, __, done) => {
    refusal = t.throws(() => reply.send('mine'))
    done()
  }
  t.equal((await get(app.get('/', { onError }, throwing(new HttpError(409))), '/')).statusCode, 409)
  t.has(refusal, { code: 'FST_ERR_SEND_INSIDE_ONERR' })
})

t.test('an error that a hook ahead of the plugin sends without return gives one response', async t => {
  const app = bare(t).addHook('onError', () => sleep(5)).addHook('onRequest', async (_, reply) => { reply.send(new HttpError(409)) })
  await app.register(errorDispatch)
  t.has((await get(app.get('/', async () => 'hunter2'), '/')).json(), { status: 409 })
})

t.test('sendError in an onSend hook that calls back from a timer gives one response', async t => {
  const app = await build(t)
  const onSend = (_, reply, __, done) => {
    if (reply.statusCode !== 451) reply.sendError(451)
    setTimeout(done, 5)
  }
  app.get('/text', { onSend }, async () => 'hunter2').get('/stream', { onSend }, async () => Readable.from(['hunter2']))
  app.get('/trailer', { onSend }, (_, reply) => { reply.trailer('digest', async () => 'x').send('hunter2') })
  app.get('/answered', { onSend, errorHandler: (_, __, reply) => reply.code(400).send('hunter2') }, throwing(new Error()))
  const origin = await listen(app)
  for (const url of ['/text', '/stream', '/trailer', '/answered']) t.has(await (await fetch(origin + url)).json(), { status: 451 }, url)
  await sleep(10)
  t.equal(app.failures.length, 4)
})

t.test('a success that is in an earlier onSend hook does not go out under the status of sendError', async t => {
  const app = bare(t).addHook('onSend', (_, __, payload) => sleep(5, payload))
  await app.register(errorDispatch)
  app.get('/', (_, reply) => { reply.send('hunter2').sendError(451) })
  t.has((await get(app, '/')).json(), { status: 451 })
})

t.test('a hook that sends in place of calling done holds the request up for a while, and no longer', async t => {
  const app = await build(t)
  const sendInstead = (_, reply) => { setImmediate(() => reply.send('mine')) }
  app.get('/on-send', { onSend: sendInstead }, throwing(new HttpError(409))).get('/on-error', { onError: sendInstead }, throwing(new HttpError(409)))
  const origin = await listen(app)
  const [onSend, onError] = await Promise.allSettled([fetch(`${origin}/on-send`), fetch(`${origin}/on-error`)])
  hasList(t, [onSend, onError], [{ value: { status: 409 } }, { status: 'rejected' }])
  await until(() => app.failures.length === 2)
})

t.test('a second send after a success gets the warning of Fastify, and is no failure', async t => {
  const app = (await build(t)).get('/', (_, reply) => { reply.send('first').send('second') })
  t.equal((await get(app, '/')).body, 'first')
  hasList(t, [app.failures.length, app.logs.filter(({ level }) => level === 40)], [0, [{ err: { code: 'FST_ERR_REP_ALREADY_SENT' } }]])
})

t.test('a success that gets out while the error thrown behind it is in an onError hook stands, and the error is late', async t => {
  const app = await build(t)
  const hooks = { preSerialization: (_, __, payload) => tick(payload), onError: (_, reply) => until(() => reply.sent) }
  app.get('/', hooks, (_, reply) => { reply.send({ a: 1 }); throw new Error('behind') })
  app.get('/stream', hooks, (_, reply) => { reply.send(Readable.from(['whole'])); throw new Error('behind') })
  t.strictSame([(await get(app, '/')).body, (await get(app, '/stream')).body], ['{"a":1}', 'whole'])
  await sleep(20)
  hasList(t, [app.failures.length, app.faults.length, ...app.failures], [2, 0, { status: 200, late: true }, { status: 200, late: true }])
})

t.test('of two empty errors that are both in an earlier hook, one is answered', async t => {
  const app = bare(t).addHook('onSend', (_, __, payload) => sleep(2, payload))
  await app.register(errorDispatch, { pages: { default: () => sleep(10, 'page') } })
  app.get('/', (_, reply) => { reply.code(404).send(); setImmediate(() => reply.send()) })
  app.get('/sent', (_, reply) => { reply.code(404).send().send() })
  for (const url of ['/', '/sent']) t.has(await get(app, url, HTML), { statusCode: 404, body: 'page' })
  t.equal(app.failures.length, 2)
})

t.test('of two answers of an error handler that are both in an earlier hook, the first goes out', async t => {
  const app = bare(t).addHook('onSend', (_, __, payload) => sleep(2, payload))
  await app.register(errorDispatch)
  app.get('/', { errorHandler: (_, __, reply) => { reply.code(400).send('first').send('second') }, onSend: () => sleep(5) }, throwing(new Error()))
  t.has(await get(app, '/'), { statusCode: 400, body: 'first' })
  hasList(t, [app.failures.length, ...app.failures], [1, { status: 400 }])
})

t.test('an error that cannot be written after the hooks is written without them', async t => {
  const app = await build(t)
  app.get('/', { onSend: (_, __, ___, done) => done(null, { not: 'text' }) }, throwing(new HttpError(409)))
  app.get('/replaced', (_, reply) => {
    reply.serializer = () => { throw new Error('broken') }
    reply.sendError(409)
  })
  for (const url of ['/', '/replaced']) t.has((await get(app, url)).json(), { status: 409 })
})

t.test('if the pipeline itself fails, the connection is cut and both errors are logged', async t => {
  const app = await build(t)
  app.get('/', (_, reply) => { reply.getHeaders = () => { throw new Error('broken') }; throw new HttpError(409) })
  await t.rejects(fetch(await listen(app)))
  hasList(t, [app.failures, app.faults], [[{ status: 409, aborted: true }], [{ err: { message: 'broken' } }]])
})

t.test('a page function that ends the response itself has the failure recorded with that response', async t => {
  const app = await build(t, { pages: { default: (_, __, reply) => reply.raw.writeHead(418).end('mine') && 'page' } })
  t.has(await get(app, '/', HTML), { statusCode: 418, body: 'mine' })
  hasList(t, app.failures, [{ status: 418 }])
})

t.test('await reply still waits for the response of an error handler, after a send was dropped', async t => {
  const app = await build(t)
  const errorHandler = async (_, __, reply) => { await reply.redirect('/login'); t.ok(reply.raw.writableEnded) }
  app.get('/', { errorHandler, onSend: () => sleep(5) }, (_, reply) => { reply.sendError(401).send('dropped') })
  t.equal((await get(app, '/')).statusCode, 302)
  await sleep(5)
})

t.test('an error response that fails in an onSend hook is written at once, behind an async error handler too', async t => {
  const app = await build(t)
  const errorHandler = async error => { throw await tick(error) }
  app.get('/', { errorHandler, onSend: (_, __, ___, done) => done(new Error('broken')) }, (_, reply) => reply.code(404).send())
  t.has((await get(app, '/')).json(), { status: 404 })
  matchList(t, app.faults.map(({ err }) => err.message), ['broken'])
})

t.test('a handlerTimeout that passes in a slow onSend hook, or before one, gives our 503', async t => {
  const app = bare(t, { handlerTimeout: 5 }).addHook('onSend', (_, __, payload) => sleep(20, payload))
  await app.register(errorDispatch)
  app.get('/handler', () => sleep(15, 'hunter2')).get('/hook', async () => 'hunter2')
  const origin = await listen(app)
  for (const url of ['/handler', '/hook']) t.has(await (await fetch(origin + url)).json(), { status: 503 }, url)
})

t.test('a request that a hook has failed without return is kept out of its handler', async t => {
  const app = (await build(t)).addHook('onSend', () => sleep(10))
  const fail = async (_, reply) => { reply.send(new HttpError(401)) }
  let runs = 0
  for (const hook of ['preValidation', 'preHandler']) app.get(`/${hook}`, { [hook]: fail }, async () => ++runs)
  t.strictSame([(await get(app, '/preValidation')).statusCode, (await get(app, '/preHandler')).statusCode, runs], [401, 401, 0])
})

t.test('a second error while the first is in an onError hook, or its page is being made, is logged beside it', async t => {
  const app = await build(t, { pages: { default: () => sleep(30, 'page') } })
  app.get('/twice', { onError: () => sleep(5) }, (_, reply) => { reply.send(new HttpError(409)).send(new Error('second')) })
  const preSerialization = async () => { throw await sleep(5, new Error('second')) }
  app.get('/page', { preSerialization, errorHandler: (error, request, reply) => { app.errorHandler(error, request, reply) } }, (_, reply) => { reply.send({}); throw new HttpError(409) })
  for (const url of ['/twice', '/page']) t.has(await get(app, url, HTML), { statusCode: 409, body: 'page' }, url)
  matchList(t, app.faults, [{ err: { message: 'second' } }, { err: { message: 'second' } }])
})

t.test('a stream that passes an earlier hook after the handler has thrown, and is never filled, gives the error', async t => {
  const app = bare(t).addHook('onSend', (_, __, payload) => tick(payload))
  await app.register(errorDispatch)
  app.get('/', { onError: () => sleep(20) }, (_, reply) => { reply.send(new PassThrough()); throw new HttpError(502) })
  t.has((await get(app, '/')).json(), { status: 502 })
})

t.test('an answer that is dropped, and that nothing follows, holds the request up for a while, and no longer', async t => {
  const app = await build(t)
  app.get('/empty', { onSend: (_, reply) => { setImmediate(() => reply.send()) } }, throwing(new HttpError(409)))
  t.has(await (await fetch(await listen(app) + '/empty')).json(), { status: 409 })
})

t.test('a response that had begun, and that the server closes before an error handler has answered, is recorded as cut', { skip: hasOldTimeouts }, async t => {
  const app = await build(t)
  app.get('/', { errorHandler: () => {}, handlerTimeout: 20 }, (_, reply) => { reply.raw.write('first'); throw new Error() })
  await t.rejects((await fetch(await listen(app))).text())
  await until(() => app.failures.length > 0)
  hasList(t, app.failures, [{ status: 500, aborted: true }])
})

t.test('so is one whose error handler answers before or just as the server closes it', { skip: hasOldTimeouts }, async t => {
  const untilTimeout = ({ signal }) => new Promise(resolve => signal.addEventListener('abort', resolve))
  for (const hooks of [{ onError: untilTimeout }, { onSend: () => new Promise(() => {}) }]) {
    const app = await build(t)
    const errorHandler = (_, __, reply) => { reply.code(418).send('mine') }
    app.setErrorHandler(async error => { throw await sleep(5, error) })
    app.get('/', { ...hooks, errorHandler, handlerTimeout: 20 }, (_, reply) => { reply.raw.write('first'); throw new Error() })
    await t.rejects((await fetch(await listen(app))).text())
    await until(() => app.failures.length > 0)
    hasList(t, app.failures, [{ level: 50, aborted: true }])
  }
})

t.test('an error handler that answers a client who has gone is recorded with its status, though the write is still to come', async t => {
  const app = await build(t)
  const errorHandler = async (_, request, reply) => reply.code(await sleep(5, 409)).send('mine')
  app.get('/', { errorHandler, onSend: () => sleep(50) }, request => { request.socket.destroy(); throw new Error() })
  await t.rejects(fetch(await listen(app)))
  await until(() => app.failures.length > 0)
  hasList(t, app.failures, [{ status: 409 }])
})

t.test('a failure is recorded though the error handler finds that the client has gone, and never answers', async t => {
  const app = await build(t)
  app.get('/', { errorHandler: () => {} }, request => { request.socket.destroy(); throw new Error('crash') })
  await t.rejects(fetch(await listen(app)))
  await until(() => app.failures.length > 0)
  hasList(t, app.failures, [{ level: 50, status: 500, err: { message: 'crash' } }])
})

t.test('a verdict on the caller that comes while a timeout is being answered leaves that answer alone', async t => {
  const token = `Bearer ${(await build(t, { auth: { jwt: { secret: 'another key' } } })).jwt.sign({})}`
  const SLOW_PARTS = {
    strategy: slow => ({ strategies: [slow] }),
    rule: slow => ({ strategies: [() => true], access: slow }),
    key: slow => ({ jwt: { secret: async () => await slow() || secret } })
  }
  for (const [part, authWith] of Object.entries(SLOW_PARTS)) {
    for (const crashes of [false, true]) {
      let step = 'start'
      async function slow () {
        await until(() => step === 'timed out')
        setImmediate(() => { step = 'verdict given' })
        if (crashes) throw new Error('down')
        return false
      }
      async function errorHandler (error, _, reply) {
        step = 'timed out'
        await until(() => step === 'verdict given')
        return reply.code(error.statusCode).send('mine')
      }
      const app = await build(t, { auth: authWith(slow) })
      app.get('/', { errorHandler, handlerTimeout: 10 }, async () => 'secret')

      const response = await fetch(await listen(app), { headers: { authorization: token } })
      t.strictSame([response.status, await response.text(), response.headers.get('www-authenticate')], [503, 'mine', null], part)
      await until(() => app.failures.length > 0)
      t.strictSame([app.failures.map(line => line.status), app.faults.map(line => line.err.message)], [[503], crashes ? ['down'] : []], part)
    }
  }
})

t.test('the refusal of the guard wins over a response that an earlier hook has sent without return', async t => {
  const app = bare(t).addHook('onSend', (_, __, payload) => sleep(5, payload))
  await app.register(errorDispatch, { auth: { ...auth, hook: 'preHandler' } })
  app.addHook('onRequest', async (_, reply) => { reply.send('cached') })
  const errorHandler = (error, _, reply) => { reply.code(error.statusCode).send('mine') }
  app.get('/', async () => 'secret').get('/own', { errorHandler }, async () => 'secret')

  const [plain, own] = [await get(app, '/'), await get(app, '/own')]
  t.strictSame([plain.statusCode, plain.json().status, own.statusCode, own.body], [401, 401, 401, 'mine'])
  hasList(t, app.failures, [{ status: 401 }, { status: 401 }])
})
