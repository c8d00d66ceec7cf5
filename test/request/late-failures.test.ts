import { once } from 'node:events'
import { connect } from 'node:http2'
import { PassThrough, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import compress from '@fastify/compress'
import t from 'tap'
import { HttpError } from '../../index.js'
import { auth, build, get, HTML, listen, ok, open, throwing, until } from '../support/app.js'
import { matchList } from '../support/lists.js'

async function* failingAfter (...chunks) {
  for (const chunk of chunks) yield Buffer.from(chunk)
  await sleep(20)
  throw new HttpError(502, 'The source broke')
}
const STREAMS = {
  'a Node stream': chunks => Readable.from(chunks),
  'a web stream': chunks => ReadableStream.from(chunks),
  'a Response': chunks => new Response(ReadableStream.from(chunks))
}

for (const [name, toStream] of Object.entries(STREAMS)) {
  t.test(`${name} that fails before its first byte gives a readable error, compressed or not`, async t => {
    for (const threshold of [undefined, 0]) {
      const app = await build(t)
      await app.register(compress, { threshold })
      app.get('/', async (_, reply) => reply.type('text/csv').send(toStream(failingAfter())))
      const origin = await listen(app)
      for (const encoding of ['gzip', 'identity']) {
        const response = await fetch(origin, { headers: { 'accept-encoding': encoding } })
        t.has({ ...await response.json(), http: response.status }, { status: 502, http: 502, message: 'The source broke' })
      }
      t.equal(app.failures.length, 2)
    }
  })

  t.test(`${name} that fails after its first byte is aborted, and logged and reported once`, async t => {
    const reports = []
    const app = await build(t, { report: ({ error }) => reports.push(error.message) })
    app.get('/', async () => toStream(failingAfter('first')))
    const response = await fetch(await listen(app))
    t.equal(response.status, 200)
    await t.rejects(response.text())
    await app.close()
    t.strictSame(app.failures.map(({ level, aborted }) => [level, aborted]), [[50, true]])
    t.strictSame(reports, ['The source broke'])
  })
}

t.test('a handler that fails after writing to the raw response has it aborted', async t => {
  const app = await build(t)
  app.get('/throw', async (_, reply) => { reply.raw.write('first'); throw await sleep(10, new Error('late')) })
  app.get('/send-error', async (_, reply) => { reply.raw.write('first'); await sleep(10); return reply.sendError(500) })
  const origin = await listen(app)
  for (const url of ['/throw', '/send-error']) await t.rejects(fetch(origin + url).then(response => response.text()))
  t.strictSame(app.failures.map(({ aborted }) => aborted), [true, true])
})

t.test('an onSend hook that always throws leaves the original failure, in our format', async t => {
  const app = await build(t)
  app.addHook('onSend', throwing(new Error('hunter2')))
  app.get('/paid', throwing(new HttpError(409, 'Paid'))).get('/empty', async (_, reply) => reply.code(410).send()).get('/fine', ok)
  app.register(async child => child.setErrorHandler(error => { throw error }).get('/child', throwing(new HttpError(409))))
  const origin = await listen(app)

  for (const [url, status] of [['/paid', 409], ['/unknown', 404], ['/empty', 410], ['/child', 409], ['/fine', 500]]) {
    const response = await fetch(origin + url)
    const body = await response.text()
    t.strictSame([response.status, JSON.parse(body).status], [status, status], url)
    t.notMatch(body, 'hunter2')
  }
  t.strictSame([app.failures.length, app.faults.length], [5, 5])
})

t.test('an onSend hook that turns the error into a failing stream leaves the original failure', async t => {
  const app = await build(t)
  app.get('/', { onSend: async () => Readable.from(failingAfter()) }, throwing(new HttpError(409)))
  app.get('/begun', { onSend: async (_, reply) => { reply.raw.write('first'); throw new Error('broken') } }, throwing(new HttpError(409)))
  const origin = await listen(app)
  t.has(await (await fetch(origin)).json(), { status: 409 })
  await t.rejects(fetch(`${origin}/begun`).then(response => response.text()))
})

t.test('an onError hook that throws, or a hook that changes the status, does not change the failure', async t => {
  const app = await build(t)
  const fail = throwing(new HttpError(409))
  app.get('/on-error', { onError: throwing(new Error('broken')) }, fail)
  app.get('/send-error', { onSend: async (_, reply) => reply.sendError(401) }, fail)
  for (const url of ['/on-error', '/send-error']) {
    const response = await get(app, url)
    t.strictSame([response.statusCode, response.json().status], [409, 409], url)
  }
})

t.test('a handler that passes handlerTimeout gives our 503', async t => {
  const app = await build(t, { pages: { default: () => sleep(40, 'page') } }, { handlerTimeout: 10 })
  app.get('/late', () => sleep(30, 'hunter2'))
  app.get('/crash', async () => { throw await sleep(30, new Error('late')) })
  app.get('/serializing', { preSerialization: () => sleep(30, { secret: 'hunter2' }) }, ok)
  const origin = await listen(app)

  for (const url of ['/late', '/crash', '/serializing']) {
    t.has(await (await fetch(origin + url)).json(), { status: 503, error: 'Service Unavailable' })
    const page = await fetch(origin + url, { headers: HTML })
    t.strictSame([page.status, await page.text()], [503, 'page'])
  }
  t.equal(app.failures.length, 6)
})

t.test('a success that is still being serialized does not overtake an error thrown after it', async t => {
  const app = await build(t, { pages: { default: () => sleep(30, 'page') } })
  app.get('/', { preSerialization: (_, __, payload) => sleep(5, payload) }, async (_, reply) => { reply.send({}); throw new HttpError(409) })
  t.has(await get(app, '/', HTML), { statusCode: 409, body: 'page' })
})

t.test('a timeout that passes while an error is on its way does not replace it', async t => {
  const app = await build(t, { pages: { default: () => sleep(60, 'page') } })
  app.get('/', { handlerTimeout: 20 }, throwing(new HttpError(409)))
  const response = await fetch(await listen(app), { headers: HTML })
  t.strictSame([response.status, await response.text()], [409, 'page'])
})

t.test('a client that hangs up on a stream is no failure, and one that hangs up on a crash is logged once', async t => {
  const source = new PassThrough()
  const hangUp = new AbortController()
  const app = await build(t, { pages: { default: '/error' } })
  app.get('/stream', async () => { source.write('first'); return source })
  app.get('/error', async () => 'page')
  app.get('/crash', async request => {
    hangUp.abort()
    await once(request.socket, 'close')
    throw new Error('late')
  })
  const origin = await listen(app)

  await (await fetch(`${origin}/stream`)).body.cancel()
  await until(() => source.destroyed)
  await t.rejects(fetch(`${origin}/crash`, { signal: hangUp.signal, headers: HTML }))
  await until(() => app.failures.length > 0)
  t.strictSame([app.failures.map(({ path }) => path), app.faults], [['/crash'], []])
})

t.test('the answer of an own error handler is logged with its status, though the client hangs up before it is written', async t => {
  const hangUp = new AbortController()
  const app = await build(t)
  app.get('/', {
    errorHandler: (_error, _request, reply) => reply.code(422).send('no'),
    onSend: async () => { hangUp.abort(); await until(() => app.failures.length > 0) }
  }, throwing(new Error('crash')))

  await t.rejects(fetch(await listen(app), { signal: hangUp.signal }))
  await until(() => app.failures.length > 0)
  matchList(t, app.failures, [{ status: 422, err: { message: 'crash' } }])
})

t.test('HEAD gets the status and headers of the error, and no body', async t => {
  const app = await build(t, { auth, pages: { default: '/error' } })
  app.get('/private', ok).get('/crash', open, throwing(new Error())).get('/error', open, async () => 'page')
  app.get('/empty', open, async (_, reply) => reply.code(410).send())
  const origin = await listen(app)

  for (const url of ['/private', '/crash', '/unknown', '/empty']) {
    for (const headers of [{}, HTML]) {
      const [head, full] = [await fetch(origin + url, { method: 'HEAD', headers }), await fetch(origin + url, { headers })]
      t.strictSame([head.status, head.headers.get('content-type'), await head.text()], [full.status, full.headers.get('content-type'), ''], url)
      t.equal(Number(head.headers.get('content-length')), (await full.text()).length)
    }
  }
})

t.test('over HTTP/2 errors and pages arrive, and a cut body resets its stream', async t => {
  const app = await build(t, { auth, pages: { default: '/error' } }, { http2: true, forceCloseConnections: undefined })
  app.get('/private', ok).get('/error', open, async request => `page at ${request.hostname}`)
  app.get('/closing', open, throwing(new HttpError(503, 'Later', { headers: { connection: 'close' } })))
  for (const [index, toStream] of Object.values(STREAMS).entries()) app.get(`/cut/${index}`, open, async () => toStream(failingAfter('first')))
  const session = connect(await listen(app))
  t.teardown(() => session.destroy())
  const ask = async (path, headers) => {
    const stream = session.request({ ':path': path, ...headers })
    const [{ ':status': status }] = await once(stream, 'response')
    return { status, body: Buffer.concat(await stream.toArray()).toString() }
  }

  t.match(await ask('/private'), { status: 401, body: '"status":401' })
  t.match(await ask('/closing'), { status: 503, body: '"message":"Later"' })
  t.strictSame(await ask('/unknown', HTML), { status: 404, body: 'page at 127.0.0.1' })
  for (const index of [0, 1, 2]) await t.rejects(ask(`/cut/${index}`), { code: 'ERR_HTTP2_STREAM_ERROR' })
  t.equal(app.failures.length, 6)
})

t.test('a success of any kind passes through untouched', async t => {
  const app = await build(t)
  const payloads = [Buffer.from('whole'), ...Object.values(STREAMS).map(toStream => toStream([Buffer.from('whole')]))]
  app.get('/:index', async ({ params }) => payloads[params.index])
  for (const index of payloads.keys()) t.has(await get(app, `/${index}`), { statusCode: 200, body: 'whole' })
  t.strictSame(app.failures, [])
})
