// Apps that forget no `return`, and whose answers could still be taken for those of a route that has carried on.
import { AsyncResource } from 'node:async_hooks'
import { request as httpRequest } from 'node:http'
import { PassThrough } from 'node:stream'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch from '../../index.js'
import { bare, build, errorWith, listen, ok } from '../support/app.js'

const refusal = (statusCode = 401) => errorWith({ statusCode })

/** Calls back as a pooled client does, from a connection that is older than the request. */
const pooled = AsyncResource.bind(callback => void setTimeout(callback, 1))
const inPool = work => new Promise(resolve => pooled(() => resolve(void work())))

/** Has a real client ask an app, with the plugin and on Fastify alone, and gives the response that both have sent. */
async function sameAsAlone (t, declare, { strategy, send = request => request.end(), method } = {}) {
  const responses = []
  for (const withPlugin of [false, true]) {
    const app = bare(t)
    if (withPlugin) await app.register(errorDispatch, { notFound: false, auth: strategy && { strategies: [strategy] } })
    else app.decorateReply('sendError', function (error) { return this.send(error) }).addHook('onRequest', strategy ?? ok)
    declare(app)
    const origin = await listen(app)
    const response = await new Promise(resolve => send(httpRequest(origin, { method, agent: false }, resolve)))
    const { statusCode, headers: { location, 'x-mine': mine } } = response
    responses.push({ statusCode, location, mine, body: await text(response) })
  }
  t.strictSame(responses[1], responses[0])
  return responses[1]
}

const returnBody = async (error, _, reply) => reply.code(error.statusCode) && { mine: true }
const fromTimer = (_, reply) => { setTimeout(() => reply.sendError(refusal()), 1) }
const fromHook = { preHandler: (_, reply) => { reply.sendError(refusal()) }, handler: ok }

t.test('a route can call the app\'s error handler as a function, and so can a unit test', async t => {
  t.has(await sameAsAlone(t, app => {
    app.setErrorHandler(returnBody).get('/', async (request, reply) => app.errorHandler(refusal(409), request, reply))
  }), { statusCode: 409, body: '{"mine":true}' })
  const app = (await build(t)).setErrorHandler(returnBody)
  t.strictSame(await app.errorHandler(refusal(), {}, { code: () => true }), { mine: true })
})

t.test('an error handler can run the route\'s handler after a hook\'s sendError', async t => {
  t.has(await sameAsAlone(t, app => {
    app.setErrorHandler(async (_, request, reply) => request.routeOptions.handler(request, reply)).get('/', fromHook)
  }), { statusCode: 200, body: '{"ok":true}' })
})

t.test('an error handler that is called back by a pooled client reads that the reply is not sent', async t => {
  for (const route of [fromHook, { handler: fromTimer }]) {
    t.has(await sameAsAlone(t, app => {
      app.setErrorHandler((_, __, reply) => pooled(() => reply.sent || reply.code(401).send('mine'))).get('/', route)
    }), { body: 'mine' })
  }
  t.has(await sameAsAlone(t, app => {
    app.addHook('preHandler', (_, __, done) => pooled(done)).setErrorHandler((_, __, reply) => { reply.callNotFound() })
    app.setNotFoundHandler((_, reply) => reply.code(404).send('mine')).get('/', fromTimer)
  }), { statusCode: 404, body: 'mine' })
})

t.test('so does an onSend hook, after a route has refused from a callback', async t => {
  for (const handler of [fromTimer, (_, reply) => { void sleep(1).then(() => { reply.sendError(refusal()) }) }]) {
    t.has(await sameAsAlone(t, app => {
      app.addHook('onSend', () => sleep(2, 'body')).addHook('onSend', async (_, reply) => { reply.header('x-mine', String(reply.sent)) })
      app.get('/', handler)
    }), { mine: 'false' })
  }
})

t.test('an error handler redirects from a queue that has also served the route', async t => {
  t.has(await sameAsAlone(t, app => {
    const tasks = []
    const work = () => setTimeout(() => { tasks.shift()(); if (tasks.length > 0) work() }, 1)
    app.setErrorHandler((_, __, reply) => { tasks.push(() => reply.header('x-mine', 'yes').redirect('/login', 303)) })
    app.get('/', (_, reply) => { tasks.push(() => reply.sendError(refusal())); work() })
  }), { statusCode: 303, mine: 'yes' })
})

t.test('there it also reads that the reply is not sent, after a hook has refused', async t => {
  t.has(await sameAsAlone(t, app => {
    const tasks = []
    const work = () => setTimeout(() => { tasks.shift()(); if (tasks.length > 0) work() }, 1)
    app.setErrorHandler((_, __, reply) => { tasks.push(() => reply.sent || reply.code(401).send('mine')) })
    app.get('/', { preHandler: (_, reply) => { tasks.push(() => reply.sendError(refusal())); work() } }, ok)
  }), { body: 'mine' })
})

t.test('an error handler answers once it has drained an upload that a hook or a route has refused', async t => {
  const send = request => request.setHeader('content-type', 'text/csv').write('a', () => setTimeout(() => request.end('b'), 20))
  const refuse = (_, reply) => { reply.sendError(refusal()) }
  for (const route of [{ onRequest: refuse, handler: ok }, { handler: refuse }]) {
    t.has(await sameAsAlone(t, app => {
      app.addContentTypeParser('text/csv', (_, __, done) => done())
      app.setErrorHandler((_, { raw }, reply) => { raw.on('end', () => reply.header('x-mine', 'yes').redirect('/login')).resume() })
      app.post('/', route)
    }, { method: 'POST', send }), { statusCode: 302, mine: 'yes' })
  }
})

t.test('an async error handler can use the reply from a pooled client', async t => {
  const handlers = [
    async (_, __, reply) => await inPool(() => reply.code(303).redirect('/login')) ?? reply,
    async (_, __, reply) => await inPool(() => reply.code(401).send({ status: reply.statusCode })) ?? reply,
    async (_, __, reply) => await inPool(() => reply.code(500)) ?? reply.code(401).send('mine')
  ]
  const strategies = [undefined, async () => { throw refusal() }, (_, __, done) => done(refusal())]
  for (const handler of handlers) {
    for (const strategy of strategies) await sameAsAlone(t, app => app.setErrorHandler(handler).get('/', fromTimer), { strategy })
  }
})

t.test('an error handler that sets no status has the one that the strategy has set', async t => {
  const declare = app => app.setErrorHandler((_, __, reply) => reply.send('mine')).get('/', ok)
  t.has(await sameAsAlone(t, declare, { strategy: async (_, reply) => { throw reply.code(401) && refusal() } }), { statusCode: 401 })

  const app = declare(await build(t, { auth: { strategies: [async (_, reply) => { throw reply.code(401) && new TypeError() }] } }))
  t.equal((await app.inject('/')).statusCode, 500, 'and a crash of that strategy is no success')
})

t.test('an error handler answers a sendError that comes while the route\'s stream is still empty', async t => {
  t.has(await sameAsAlone(t, app => {
    app.setErrorHandler(returnBody).addHook('onSend', async () => {})
    app.get('/', (_, reply) => {
      reply.send(new PassThrough())
      setTimeout(() => reply.sendError(refusal(502)), 10)
    })
  }), { statusCode: 502, body: '{"mine":true}' })
})

t.test('what that stream is given after the sendError does not reach the client', async t => {
  const app = (await build(t)).setErrorHandler(async (...args) => returnBody(...await sleep(10, args)))
  const stream = new PassThrough()
  app.get('/', (_, reply) => {
    reply.send(stream)
    setTimeout(() => reply.sendError(403) && stream.write('hunter2'), 10)
  })
  const response = await fetch(await listen(app))
  t.strictSame([response.status, await response.json()], [403, { mine: true }])
  await sleep(10)
  t.ok(stream.destroyed)
})
