// An app with every feature that remembers something, which tells its parent the size of its heap.
import { devNull } from 'node:os'
import { PassThrough } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import errorDispatch, { mapError, serverOptions } from 'fastify-error-dispatch'
import { secret } from './apps.js'

const app = Fastify({ ...serverOptions(), logger: { file: devNull } })
await app.register(errorDispatch, {
  auth: { jwt: { secret } },
  include: { trace: { roles: ['admin'] } },
  mappings: [mapError(RangeError, 409)],
  messages: { de: { 404: 'Nicht gefunden' } },
  pages: { '4xx': '/error', 500: async ({ errorId }) => errorId },
  validation: { allErrors: true },
  report: () => sleep(1)
})

const open = { config: { access: 'public' } }
app.get('/error', async () => 'A page for those who are signed in')
app.get('/orders/:n', async (_, reply) => reply.sendError(404))
app.post('/orders', { schema: { body: { type: 'object', required: ['sku', 'qty'] } } }, async () => 'placed')
app.get('/admin/:n', { config: { access: { roles: ['admin'] } } }, async () => 'admitted')
app.get('/mapped/:n', open, async ({ url }) => { throw new Error('wrapped', { cause: new RangeError(url) }) })
app.get('/empty/:n', open, async (_, reply) => reply.code(410).send())
app.get('/crash/:n', open, async ({ url }) => { throw new Error(url) })
app.get('/slow/:n', open, async ({ url }) => { throw await sleep(20, new Error(url)) })
app.get('/stream/:n', open, async ({ url }) => {
  const stream = new PassThrough()
  stream.write(url)
  return stream
})

process.on('message', async () => {
  await sleep(200)
  globalThis.gc()
  process.send(process.memoryUsage().heapUsed)
})
process.on('disconnect', () => process.exit())
await app.listen({ host: '127.0.0.1', port: 0 })
process.send({ port: app.server.address().port, token: app.jwt.sign({ sub: 'user' }) })
