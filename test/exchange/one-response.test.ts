import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { bare, build, get, listen, throwing } from '../support/app.js'

for (const order of ['after']) {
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
