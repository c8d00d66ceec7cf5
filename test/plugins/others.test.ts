import { once } from 'node:events'
import { json } from 'node:stream/consumers'
import compress from '@fastify/compress'
import helmet from '@fastify/helmet'
import sensible from '@fastify/sensible'
import underPressure from '@fastify/under-pressure'
import websocket from '@fastify/websocket'
import t from 'tap'
import WebSocket from 'ws'
import { HttpError } from '../../index.js'
import { bearer, get, listen, ok, open, throwing } from '../support/app.js'
import { beside, ORDERS } from '../support/plugins.js'

t.test('the headers of @fastify/helmet are on every error', async t => {
  const app = (await beside(t, 'before', helmet)).get('/private', ok).get('/crash', open, throwing(new Error()))
  for (const url of ['/private', '/crash', '/unknown']) t.match((await get(app, url)).headers, { 'x-content-type-options': 'nosniff', 'content-security-policy': 'default-src' })
})

for (const order of ORDERS) {
  t.test(`@fastify/compress, registered ${order} the plugin, compresses an error`, async t => {
    const app = await beside(t, order, compress, { threshold: 0 })
    app.get('/thrown', open, throwing(new HttpError(409))).get('/empty', open, async (_, reply) => reply.code(409).send())
    const origin = await listen(app)
    for (const url of ['/thrown', '/empty']) {
      const response = await fetch(origin + url, { headers: { 'accept-encoding': 'gzip' } })
      t.strictSame([response.headers.get('content-encoding'), (await response.json()).status], ['gzip', 409])
    }
  })

  t.test(`the errors of @fastify/sensible, registered ${order} the plugin, come in our format`, async t => {
    const app = await beside(t, order, sensible)
    app.get('/reply', open, async (_, reply) => reply.notFound('No such order'))
    app.get('/thrown', open, throwing(app.httpErrors.conflict('Paid')))
    app.get('/assert', open, async () => app.assert(false, 500, 'hunter2'))
    t.has((await get(app, '/reply')).json(), { status: 404, message: 'No such order' })
    t.has((await get(app, '/thrown')).json(), { status: 409, message: 'Paid' })
    t.has((await get(app, '/assert')).json(), { status: 500, message: 'Internal Server Error' })
  })

  t.test(`@fastify/websocket, registered ${order} the plugin, refuses an upgrade in our format`, async t => {
    const app = await beside(t, order, websocket)
    app.get('/live', { websocket: true }, (socket, request) => socket.send(request.user.sub))
    const origin = (await listen(app)).replace('http', 'ws')

    for (const [url, status] of [['/live', 401], ['/unknown', 404]]) {
      const [, response] = await once(new WebSocket(origin + url), 'unexpected-response')
      t.strictSame([response.statusCode, (await json(response)).status], [status, status])
    }
    const socket = new WebSocket(`${origin}/live`, { headers: bearer(app) })
    t.equal(String((await once(socket, 'message'))[0]), 'user')
    socket.terminate()
  })
}

t.test('the 503 of @fastify/under-pressure keeps Retry-After, on unknown URLs too', async t => {
  const app = await beside(t, 'before', underPressure, { healthCheck: async () => false, healthCheckInterval: 60_000, retryAfter: 7 })
  app.get('/private', ok)
  for (const url of ['/private', '/unknown']) {
    const response = await get(app, url)
    t.has({ ...response.json(), retry: response.headers['retry-after'] }, { status: 503, message: 'Service Unavailable', retry: '7' })
  }
})
