// What a route sends or returns after its request has failed.
import { createReadStream } from 'node:fs'
import { Stream } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { bare, build, get, listen, throwing, until } from '../support/app.js'
import { hasList } from '../support/lists.js'

const FAILURES = { sendError: reply => reply.sendError(403), send: reply => reply.send(new HttpError(403)) }
const slowHook = async (_, reply) => { reply.header('x-hook', await sleep(20, 'ran')) }

for (const [name, fail] of Object.entries(FAILURES)) {
  t.test(`a stream that follows ${name} is released, and its error doesn't end the process`, async t => {
    for (const onSend of [[], [slowHook]]) {
      const app = await build(t)
      const streams = []
      const open = ({ query }) => streams[streams.push(createReadStream(query.file)) - 1]
      app.get('/sent', { onSend }, (request, reply) => { fail(reply).send(open(request)) })
      app.get('/returned', { onSend }, (request, reply) => fail(reply) && open(request))
      app.get('/resolved', { onSend }, async (request, reply) => fail(reply) && open(request))

      for (const url of ['/sent', '/returned', '/resolved']) {
        for (const file of [import.meta.filename, '/no/such/file']) {
          const response = await app.inject({ url, query: { file } })
          t.strictSame([response.json().status, response.headers['x-hook'], streams.at(-1).destroyed], [403, onSend[0] && 'ran', true], url)
        }
      }
      t.strictSame(app.faults, [])
    }
  })

  t.test(`a web stream that follows ${name} is cancelled`, async t => {
    const app = await build(t)
    let cancelled = 0
    const open = () => new ReadableStream({ cancel: () => { cancelled++ } })
    app.get('/stream', { onSend: slowHook }, async (_, reply) => fail(reply) && open())
    app.get('/response', { onSend: slowHook }, (_, reply) => { fail(reply).send(new Response(open())) })
    t.strictSame([(await get(app, '/stream')).statusCode, (await get(app, '/response')).statusCode, cancelled], [403, 403, 2])
  })

  t.test(`a text or a second error that follows ${name} leaves the error in its hooks, and the text stays out of the log`, async t => {
    const app = await build(t)
    app.get('/text', { onSend: slowHook }, (_, reply) => { fail(reply).send('hunter2') })
    app.get('/error', { onSend: slowHook }, (_, reply) => { fail(reply).send(new Error('second')) })
    for (const url of ['/text', '/error']) t.has(await get(app, url), { statusCode: 403, headers: { 'x-hook': 'ran' } })
    t.notMatch(JSON.stringify(app.logs), 'hunter2')
    hasList(t, [app.faults.length, ...app.faults], [1, { err: { message: 'second' } }])
  })
}

t.test('the request itself, or a stream that cannot be destroyed, may be what is dropped', async t => {
  const app = await build(t)
  app.addContentTypeParser('text/csv', (_, __, done) => done(null))
  app.post('/echo', { onSend: slowHook }, (request, reply) => { reply.sendError(403).send(request.raw) })
  app.post('/legacy', { onSend: slowHook }, (_, reply) => { reply.sendError(403).send(new Stream()) })
  const origin = await listen(app)
  for (const url of ['/echo', '/legacy']) {
    t.equal((await fetch(origin + url, { method: 'POST', body: 'a,b', headers: { 'content-type': 'text/csv' } })).status, 403, url)
  }
})

t.test('a stream that was sent before the refusal, and is still in an earlier hook, is released', async t => {
  for (const errorHandler of [undefined, async (_, __, reply) => reply.code(await sleep(20, 403)).send({})]) {
    const app = bare(t).addHook('onSend', (_, __, payload) => sleep(5, payload))
    await app.register(errorDispatch)
    const stream = createReadStream(import.meta.filename)
    app.get('/', { errorHandler }, (_, reply) => { reply.send(stream).sendError(403) })
    t.strictSame([(await get(app, '/')).statusCode, stream.destroyed], [403, true])
  }
})

t.test('what a route sends after handlerTimeout leaves the 503 in its hooks', async t => {
  const app = await build(t, {}, { handlerTimeout: 5 })
  let stream
  const afterTimeout = payload => ({ signal }, reply) => signal.addEventListener('abort', () => setImmediate(() => reply.send(payload())))
  app.get('/text', { onSend: slowHook }, afterTimeout(() => 'hunter2'))
  app.get('/stream', { onSend: slowHook }, afterTimeout(() => stream = createReadStream('/no/such/file')))
  const origin = await listen(app)
  for (const url of ['/text', '/stream']) {
    const { status, headers } = await fetch(origin + url)
    t.strictSame([status, headers.get('x-hook')], [503, 'ran'], url)
  }
  t.ok(stream.destroyed)
  t.notMatch(JSON.stringify(app.logs), 'hunter2')
})

t.test('an onSend hook that rejects with a string is told apart from a text that is sent late', async t => {
  const app = await build(t)
  app.get('/', { onSend: async () => { throw await sleep(2, 'broken') } }, throwing(new HttpError(409)))
  t.has((await get(app, '/')).json(), { status: 409 })
  hasList(t, app.faults, [{ err: { message: 'broken' } }])
})

t.test('an async route that sends without return, behind an async onSend hook that throws, gets one 500', async t => {
  const app = await build(t)
  let failures = 0
  const onSend = async () => {
    await sleep(2)
    throw new Error(`failure ${++failures}`)
  }
  app.get('/', { onSend }, async (_, reply) => { reply.send('first') })
  const response = await fetch(await listen(app))
  t.has(await response.json(), { status: 500 })
  await until(() => failures >= 2)
  await sleep(10)
  t.equal(app.failures.length, 1)
})
