import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import { PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import multipart from '@fastify/multipart'
import axios from 'axios'
import t from 'tap'
import { serverOptions } from '../../index.js'
import { errorWith, listen, ok, reporting, requestFor, until } from '../support/app.js'
import { hasList } from '../support/lists.js'

/** Sends some bytes, hangs up once the request has been routed, and waits for the report. */
async function hangUp (t, bytes, declare, server) {
  const { app, reports } = await reporting(t, {}, server)
  let routed = false
  app.addHook('onRequest', async () => { routed = true })
  await declare(app)
  await listen(app)
  const socket = connect(app.server.address().port, '127.0.0.1')
  socket.write(bytes)
  await until(() => routed)
  await sleep(10)
  socket.destroy()
  await until(() => reports.length > 0)
  await app.close()
  return { statuses: reports.map(({ status }) => status), lines: app.failures.map(({ status, level }) => [status, level]) }
}

const HUNG_UP = { statuses: [499], lines: [[499, 30]] }
const halfOf = (type, start) => `POST / HTTP/1.1\r\nhost: a\r\ncontent-type: ${type}\r\ncontent-length: 999\r\n\r\n${start}`
const gone = request => once(request.socket, 'close')

t.test('work that is aborted through request.signal is a 499, at info', async t => {
  const silent = createServer().listen(0, '127.0.0.1')
  await once(silent, 'listening')
  t.teardown(() => silent.close().closeAllConnections())
  const url = `http://127.0.0.1:${silent.address().port}`

  const handlers = [
    ({ signal }) => sleep(60_000, null, { signal }),
    ({ signal }) => fetch(url, { signal }),
    ({ signal }) => axios.get(url, { signal, proxy: false }),
    ({ signal }) => sleep(60_000, null, { signal }).catch(cause => { throw new Error('The search failed', { cause }) }),
    (_, reply) => { const source = new PassThrough(); source.write('first'); return pipeline(source, reply.raw) }
  ]
  for (const handler of handlers) t.strictSame(await hangUp(t, requestFor('/'), app => app.get('/', handler)), HUNG_UP, String(handler))
})

t.test('an upload that is cut is a 499, at info', async t => {
  const file = halfOf('multipart/form-data; boundary=b', '--b\r\ncontent-disposition: form-data; name="a"; filename="a"\r\n\r\nhalf')
  const uploads = {
    JSON: [halfOf('application/json', '{'), app => app.post('/', ok)],
    raw: [halfOf('image/png', 'half'), app => app.addContentTypeParser('*', (_, __, done) => done()).post('/', request => request.raw.toArray())],
    multipart: [file, app => app.register(multipart).post('/', async request => (await request.file()).toBuffer())],
    'multipart in the body': [file, app => app.register(multipart, { attachFieldsToBody: true }).post('/', ok)]
  }
  for (const [name, [bytes, declare]] of Object.entries(uploads)) {
    for (const server of [{}, serverOptions()]) t.strictSame(await hangUp(t, bytes, declare, server), HUNG_UP, name)
  }
})

t.test('an upload that is cut over HTTP/2 is a 499', async t => {
  const { app, reports } = await reporting(t, {}, { http2: true, forceCloseConnections: undefined })
  const session = connectHttp2(await listen(app.post('/', ok)))
  const stream = session.request({ ':method': 'POST', 'content-type': 'application/json', 'content-length': 999 }).on('error', () => {})
  stream.write('{')
  await until(() => app.logs.some(({ msg }) => msg === 'incoming request'))
  stream.destroy()
  await until(() => reports.length > 0)
  session.destroy()
  hasList(t, reports, [{ status: 499 }])
})

t.test('any other error stays what it is, though the client has gone', async t => {
  const errors = [new Error('crash'), errorWith({ code: 'ECONNRESET' }, 'read ECONNRESET'), AbortSignal.abort().reason]
  for (const error of errors) {
    const handler = async request => { throw request.signal && await gone(request) && error }
    t.strictSame(await hangUp(t, requestFor('/'), app => app.get('/', handler)), { statuses: [500], lines: [[500, 50]] }, error.message)
  }
})

t.test('what an error handler of the app makes of an error counts, though the client has gone', async t => {
  const errorHandler = async (_, __, reply) => reply.code(await sleep(5, 409)).send('mine')
  const declare = app => app.get('/', { errorHandler, onSend: () => sleep(5) }, async request => { throw await gone(request) && new Error() })
  t.strictSame(await hangUp(t, requestFor('/'), declare), { statuses: [409], lines: [[409, 40]] })
})

t.test('an abort while the client is still there is a 500', async t => {
  const { app } = await reporting(t)
  app.post('/', async ({ signal }) => sleep(60_000, null, { signal: AbortSignal.any([signal, AbortSignal.timeout(1)]) }))
  t.equal((await fetch(await listen(app), { method: 'POST' })).status, 500)
})

t.test('an error that cannot be read is a crash, though its client has gone', async t => {
  const error = Object.defineProperty(new Error(), 'code', { get () { throw new Error('broken') } })
  const outcome = await hangUp(t, requestFor('/'), app => app.get('/', request => gone(request).then(() => { throw error })))
  t.strictSame(outcome, { statuses: [500], lines: [[500, 50]] })
})
