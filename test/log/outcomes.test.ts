import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import { connect } from 'node:http2'
import { PassThrough } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { HttpError } from '../../index.js'
import { errorWith, get, listen, reporting, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const slowOnSend = (_, __, payload) => sleep(5, payload)

t.test('an error handler whose answer cannot be sent gives one line and one report, for the 500 that the client got', async t => {
  for (const onSend of [[], slowOnSend]) {
    const { app, reports } = await reporting(t)
    app.register(async child => {
      child.setErrorHandler((_, __, reply) => { reply.code(400).type('text/html').send({ a: 1 }) })
      child.get('/', { onSend }, throwing(new Error('the first error')))
    })
    t.has((await get(app, '/')).json(), { status: 500 })
    matchList(t, app.failures, [{ level: 50, status: 500, err: { message: /invalid type/ }, originalError: { message: 'the first error' } }])
    t.strictSame([app.failures.length, reports.map(({ status }) => status)], [1, [500]])
  }
})

t.test('the status in the line is the one that went out, whoever wrote or changed it', async t => {
  const { app } = await reporting(t)
  const fail = throwing(new HttpError(409))
  app.get('/raw', { errorHandler: (_, __, reply) => { reply.hijack().raw.writeHead(418).end() } }, fail)
  app.get('/response', { errorHandler: () => new Response('mine', { status: 410 }) }, fail)
  app.get('/changed', { onSend: async (_, reply) => { await sleep(1); reply.code(422) } }, fail)
  for (const url of ['/raw', '/response', '/changed']) await get(app, url)
  t.strictSame(app.failures.map(({ status }) => status), [418, 410, 422])
})

const upstreamError = errorWith({ isAxiosError: true, config: { headers: { authorization: 'Bearer hunter2' } } })
const LATE_HANDLERS = {
  synchronous: (_, reply) => { reply.code(202).send(); throw upstreamError },
  asynchronous: async (_, reply) => { reply.code(202).send(); throw upstreamError },
  waiting: async (_, reply) => { await reply.code(202).send(); throw upstreamError },
  sending: async (_, reply) => { await reply.code(202).send(); reply.code(500).send(upstreamError) }
}

for (const [name, handler] of Object.entries(LATE_HANDLERS)) {
  t.test(`a ${name} handler that fails after its response gives one clean line and one report, marked as late`, async t => {
    for (const onSend of [[], slowOnSend]) {
      const { app, reports } = await reporting(t)
      t.has(await get(app.get('/', { onSend }, handler), '/'), { statusCode: 202, body: '' })
      await until(() => reports.length > 0)
      matchList(t, reports, [{ status: 202, late: true, attributes: { status: 500 } }])
      matchList(t, app.logs.filter(({ level }) => level > 30), [{ level: 50, status: 202, late: true, err: { message: 'the message' } }])
      t.strictSame([reports.length, app.logs.filter(({ level }) => level > 30).length], [1, 1])
      t.notMatch(JSON.stringify(app.logs), 'hunter2')
    }
  })
}

t.test('a late failure over HTTP/2 has the status that went out', async t => {
  const { app, reports } = await reporting(t, {}, { http2: true, forceCloseConnections: undefined })
  const session = connect(await listen(app.get('/', LATE_HANDLERS.sending)))
  await once(session.request({ ':path': '/' }).resume(), 'end')
  await until(() => reports.length > 0)
  session.destroy()
  hasList(t, reports, [{ status: 202, late: true }])
})

t.test('a handler that fails before it has filled the stream that it sent gives an error, not a hang', async t => {
  const { app } = await reporting(t)
  app.get('/', async (_, reply) => { reply.send(new PassThrough()); throw await sleep(5, new HttpError(502)) })
  t.has(await (await fetch(await listen(app))).json(), { status: 502 })
})

t.test('a report has the asynchronous context of its request, however late the response ends', async t => {
  const storage = new AsyncLocalStorage()
  const seen = []
  const { app } = await reporting(t, { report: () => seen.push(storage.getStore()) })
  app.get('/', { onRequest: (_, __, done) => storage.run('mine', done), onSend: slowOnSend }, throwing(new Error()))
  await (await fetch(await listen(app))).text()
  await until(() => seen.length > 0)
  t.strictSame(seen, ['mine'])
})
