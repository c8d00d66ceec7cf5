import { PassThrough } from 'node:stream'
import t from 'tap'
import { build, get } from '../support/app.js'

t.test('a stream that fails before its first byte goes to the error handler of the route', async t => {
  const app = await build(t)
  const errorHandler = (error, _, reply) => reply.code(503).send(error.message)
  app.get('/', { errorHandler }, async () => new PassThrough().destroy(new Error('no source')))
  t.has(await get(app, '/'), { statusCode: 503, body: 'no source' })
})

t.test('a payload that only looks like a stream is left for a later onSend hook to make into one', async t => {
  const app = await build(t)
  const onSend = async (_, __, payload) => payload.pipe?.(new PassThrough()) ?? payload
  app.get('/', { onSend }, async () => ({ pipe: destination => destination.end('piped') }))
  t.has(await get(app, '/'), { statusCode: 200, body: 'piped' })
})

t.test('a stream that fails once the response has ended leaves that response a success', async t => {
  const app = await build(t)
  app.get('/', (_, reply) => {
    const stream = new PassThrough()
    reply.send(stream)
    stream.on('data', () => {
      reply.raw.end()
      stream.emit('error', new Error('too late'))
    }).write('whole')
  })
  t.has(await get(app, '/'), { statusCode: 200, body: 'whole' })
  await app.close()
  t.strictSame(app.failures, [])
})
