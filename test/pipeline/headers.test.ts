import { once } from 'node:events'
import { connect } from 'node:net'
import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, build, errorWith, get, listen, requestFor, throwing } from '../support/app.js'

const SUCCESS_HEADERS = {
  'content-type': 'application/pdf', 'content-length': '9999', 'content-encoding': 'gzip', 'content-disposition': 'attachment',
  'content-range': 'bytes 0-9/99', 'content-language': 'fr', etag: '"a"', 'last-modified': 'Mon, 05 Jan 2026 10:12:45 GMT',
  'cache-control': 'max-age=3600', expires: 'Tue, 05 Jan 2027 10:12:45 GMT', location: '/a', 'x-accel-redirect': '/files/a'
}
const KEPT = { 'access-control-allow-origin': '*', 'x-frame-options': 'DENY', 'set-cookie': 'a=b', 'x-ratelimit-remaining': '3' }

for (const [where, set] of Object.entries({ reply: (reply, name, value) => reply.header(name, value), 'reply.raw': (reply, name, value) => reply.raw.setHeader(name, value) })) {
  t.test(`headers of the abandoned success go from ${where}, and the others stay`, async t => {
    const app = await build(t)
    app.get('/', async (_, reply) => {
      for (const [name, value] of Object.entries({ ...SUCCESS_HEADERS, ...KEPT })) set(reply, name, value)
      throw new HttpError(502)
    })
    const response = await fetch(await listen(app))
    const headers = Object.fromEntries(response.headers)
    t.has(await response.json(), { status: 502 })
    t.strictSame(Object.keys(SUCCESS_HEADERS).filter(name => name in headers), ['content-type', 'content-length', 'cache-control'])
    t.has(headers, { ...KEPT, 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store' })
  })
}

t.test('no header is left by which a proxy or a CDN would cache the error, or serve a file in its place', async t => {
  const names = [
    'x-accel-expires', 'edge-control', 'surrogate-control', 'cdn-cache-control', 'cloudflare-cdn-cache-control', 'vercel-cdn-cache-control',
    'netlify-cdn-cache-control', 'akamai-cache-control', 'x-litespeed-cache-control', 'x-cache-ttl', 'x-sendfile', 'x-lighttpd-send-file'
  ]
  const app = await build(t)
  app.get('/', async (_, reply) => {
    reply.headers(Object.fromEntries([...names, 'x-accel-buffering'].map(name => [name, '3600'])))
    throw new Error()
  })
  const { headers } = await get(app, '/')
  t.strictSame([names.filter(name => name in headers), headers['x-accel-buffering']], [[], '3600'])
})

t.test('a stream of events that throws before it starts gives the original error', async t => {
  const app = await build(t)
  app.get('/', async (_, reply) => {
    reply.raw.setHeader('content-type', 'text/event-stream')
    throw new HttpError(409, 'Already open')
  })
  t.has(await (await fetch(await listen(app))).json(), { status: 409, message: 'Already open' })
})

t.test('Accept joins Vary once', async t => {
  const app = await build(t)
  app.get('/', async ({ query }, reply) => reply.header('vary', query.vary).sendError(400))
  app.get('/own', async (_, reply) => reply.header('vary', 'Origin').sendError(400, 'Bad', { headers: { vary: 'Cookie' } }))
  for (const [vary, expected] of [['Origin', 'Origin, Accept'], ['accept', 'accept'], ['Accept-Encoding', 'Accept-Encoding, Accept'], ['*', '*']]) {
    t.equal((await get(app, `/?vary=${vary}`)).headers.vary, expected)
  }
  t.equal((await get(app, '/own')).headers.vary, 'Origin, Cookie, Accept', 'and so does the Vary of an error')
})

t.test('the headers of an error are applied, except those of a body, and cookies only from an HttpError', async t => {
  const headers = { 'Retry-After': 5, 'Cache-Control': 'max-age=5', 'Set-Cookie': 'a=b', 'Content-Encoding': 'gzip', 'Content-Type': 'text/xml', 'Content-Length': 1, 'x-none': undefined }
  const applied = { 'retry-after': '5', 'cache-control': 'max-age=5', 'content-encoding': undefined, 'content-type': 'application/json; charset=utf-8', 'x-none': undefined }
  t.has((await answerTo(t, new HttpError(503, 'Later', { headers }))).headers, { ...applied, 'set-cookie': 'a=b' })
  t.has((await answerTo(t, errorWith({ statusCode: 503, headers }))).headers, { ...applied, 'set-cookie': undefined })
  t.has((await answerTo(t, errorWith({ statusCode: 503, headers: new Headers({ 'retry-after': '5' }) }))).headers, { 'retry-after': '5' })
  t.has((await answerTo(t, errorWith({ headers }))).headers, { 'retry-after': undefined }, 'an unexpected error has none')
})

t.test('a 416 keeps the Content-Range that states the length', async t => {
  const app = await build(t)
  app.get('/error', throwing(new HttpError(416, undefined, { headers: { 'content-range': 'bytes */99' } })))
  app.get('/reply', async (_, reply) => reply.header('content-range', 'bytes */99').sendError(416))
  for (const url of ['/error', '/reply']) t.equal((await get(app, url)).headers['content-range'], 'bytes */99')
})

t.test('a header that cannot be written is left out, and the error still goes out', async t => {
  const app = await build(t)
  app.get('/error', throwing(new HttpError(409, 'Paid', { headers: { 'x-name': 'a\r\nx-injected: 1', 'x-fine': '1' } })))
  app.get('/unreadable', throwing(new HttpError(409, 'Paid', { headers: { get 'x-name' () { throw new Error('broken') } } })))
  app.get('/reply', async (_, reply) => reply.header('x-name', 'a\r\nx-injected: 1').send('fine'))
  const origin = await listen(app)

  for (const [url, status, statusText] of [['/error', 409, 'Conflict'], ['/unreadable', 409, 'Conflict'], ['/reply', 500, 'Internal Server Error']]) {
    const response = await fetch(origin + url)
    t.strictSame([response.status, response.statusText, (await response.json()).status, response.headers.get('x-injected')], [status, statusText, status, null])
  }
  t.strictSame(app.faults.map(({ msg }) => msg), ['Setting a header of the error failed', 'Reading the headers of the error failed'])
})

t.test('no response schema, serializer or preSerialization hook alters an error', async t => {
  const app = await build(t)
  const other = { type: 'object', required: ['reason'], properties: { reason: { type: 'string' } } }
  const fail = throwing(new HttpError(409, 'Paid'))
  app.get('/schema', { schema: { response: { '4xx': other } } }, fail)
  app.get('/hook', { preSerialization: async (_, __, data) => ({ data }) }, fail)
  app.get('/serializer', async (_, reply) => reply.type('text/csv').serializer(() => 'csv').sendError(409, 'Paid'))
  app.register(async child => child.setReplySerializer(() => 'csv').get('/reply-serializer', fail))
  app.get('/success', { schema: { response: { 200: other } } }, async () => ({}))

  for (const url of ['/schema', '/hook', '/serializer', '/reply-serializer']) t.has((await get(app, url)).json(), { status: 409, message: 'Paid', path: url })
  t.has((await get(app, '/success')).json(), { status: 500, message: 'Internal Server Error' }, 'a success that breaks its schema is a 500')
})

t.test('a failed request with Upgrade keeps its connection, unless Node has handed the socket over', async t => {
  const app = await build(t)
  await listen(app)
  const upgrade = 'GET /first HTTP/1.1\r\nhost: localhost\r\nconnection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\n\r\n'
  const socket = connect(app.server.address().port, '127.0.0.1')
  t.teardown(() => socket.destroy())
  for (const request of [upgrade, requestFor('/second')]) {
    socket.write(request)
    t.match(String(await once(socket, 'data')), request === upgrade ? /^HTTP\/1.1 404 [^]+Connection: keep-alive/ : '"path":"/second"')
  }
})
