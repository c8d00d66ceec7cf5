import { Readable } from 'node:stream'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { bare, build, get, listen, throwing, until } from '../support/app.js'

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
      t.has([(await get(app, '/')).json(), app.failures.length], [{ status: 409 }, 1], String(send))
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
  app.get('/answered', { onSend, errorHandler: (_, __, reply) => reply.code(400).send('hunter2') }, throwing(new Error()))
  const origin = await listen(app)
  for (const url of ['/text', '/stream', '/answered']) t.has(await (await fetch(origin + url)).json(), { status: 451 }, url)
  await sleep(10)
  t.equal(app.failures.length, 3)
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
  t.has([onSend, onError], [{ value: { status: 409 } }, { status: 'rejected' }])
  await until(() => app.failures.length === 2)
})
