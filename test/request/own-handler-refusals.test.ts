// A refusal by sendError or by the guard, in an app that has an error handler of its own.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks'
import { once } from 'node:events'
import { PassThrough, pipeline, Readable } from 'node:stream'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import cookie from '@fastify/cookie'
import session from '@fastify/session'
import t from 'tap'
import errorDispatch from '../../index.js'
import { PATIENCE_MS } from '../../lib/util/deadline.js'
import { auth, bare, build, get, listen, ok, open, overSocket, requestFor, secret, until } from '../support/app.js'
import { hasList } from '../support/lists.js'

const FILE = 'the refused file'
const MINE = { status: 403, body: 'mine' }

const answer = (error, _, reply) => { reply.code(error.statusCode).send('mine') }
const answerLater = (error, request, reply) => { setTimeout(answer, 20, error, request, reply) }
const answerAsync = async (error, _, reply) => {
  await sleep(20)
  return reply.code(error.statusCode).send('mine')
}

/** Calls back as a pooled client does, from a connection that is older than the request. */
const pooled = AsyncResource.bind((callback, delay = 1) => void setTimeout(callback, delay))

/** The response of a route to a real client. */
async function responseOf (t, errorHandler, handler, options = {}) {
  const app = await build(t)
  app.get('/', { errorHandler, ...options }, handler)
  await listen(app)
  return overSocket(app, requestFor('/'))
}

t.test('a stream that is piped to the raw response after sendError does not take the place of the refusal', async t => {
  for (const errorHandler of [answer, answerLater, answerAsync]) {
    for (const isAsync of [false, true]) {
      const file = Readable.from([FILE])
      const carryOn = (_, reply) => { reply.sendError(403); file.pipe(reply.raw) }
      const { status, text } = await responseOf(t, errorHandler, isAsync ? async (_, reply) => carryOn(_, reply) : carryOn)
      t.strictSame([status, text.includes(FILE)], [403, false])
    }
  }
})

t.test('such a stream is released, and does not overtake an answer that is waiting in an onSend hook', async t => {
  for (const errorHandler of [undefined, answer, answerAsync]) {
    for (const pipe of [(file, raw) => file.pipe(raw), (file, raw) => pipeline(file, raw, () => {})]) {
      const file = new Readable({ read () { this.push(FILE) } })
      const carryOn = (_, reply) => { reply.sendError(403); pipe(file, reply.raw) }
      const { status, text } = await responseOf(t, errorHandler, carryOn, { onSend: () => sleep(20) })
      t.strictSame([status, text.includes(FILE), file.destroyed], [403, false, true])
    }
  }
})

t.test('a cookie and a redirect that follow sendError are not sent with the refusal', async t => {
  for (const errorHandler of [answer, answerLater, answerAsync]) {
    const response = await responseOf(t, errorHandler, (_, reply) => {
      reply.sendError(403)
      if (!reply.raw.headersSent) reply.raw.setHeader('x-signature', 'secret')
      reply.header('set-cookie', 'id=secret').redirect('/files/secret')
    })
    t.has(response, MINE)
    t.notMatch(response.head, /secret/)
  }
})

t.test('headers that follow sendError stay out of an error that is waiting in an onSend hook', async t => {
  const response = await responseOf(t, undefined, (_, reply) => {
    reply.sendError(403)
    reply.header('set-cookie', 'id=secret').redirect('/files/secret')
  }, { onSend: () => sleep(5) })
  t.strictSame([response.status, /secret/.test(response.head)], [403, false])
})

t.test('an error handler answers behind a session store that calls back from a pooled client', async t => {
  const store = { get: (_, done) => pooled(done), set: (_, __, done) => pooled(done), destroy: (_, done) => pooled(done) }
  for (const errorHandler of [answer, answerLater, answerAsync]) {
    const app = bare(t)
    await app.register(cookie).register(session, { secret, store, cookie: { secure: false } }).register(errorDispatch, { auth })
    app.get('/guarded', { errorHandler }, ok)
    app.get('/async', { errorHandler, ...open }, async (_, reply) => reply.sendError(403))
    app.get('/callback', { errorHandler, ...open }, (_, reply) => { pooled(() => reply.sendError(403)) })
    await listen(app)
    const responses = await Promise.all(['/guarded', '/async', '/callback'].map(url => overSocket(app, requestFor(url))))
    hasList(t, responses, [{ status: 401, body: 'mine' }, MINE, MINE])
    for (const { head } of responses) t.match(head, /set-cookie: sessionId=/)
  }
})

t.test('an async error handler answers behind an onError hook that calls back from a pooled client', async t => {
  const returnBody = async (error, _, reply) => reply.code(error.statusCode) && 'mine'
  for (const errorHandler of [answerAsync, returnBody]) {
    const onError = (_, __, ___, done) => pooled(done)
    t.has(await responseOf(t, errorHandler, async (_, reply) => reply.sendError(403), { onError }), MINE)
  }
})

t.test('an error handler answers from a callback of a pooled client', async t => {
  const callsBack = (error, request, reply) => pooled(() => answer(error, request, reply))
  const awaitsCallback = (error, request, reply) => new Promise(resolve => pooled(() => resolve(answer(error, request, reply))))
  const returnsReply = async (...args) => callsBack(...args) ?? args[2]
  const setsHeadFirst = async (error, _, reply) => {
    await new Promise(resolve => pooled(() => resolve(void reply.code(error.statusCode))))
    return 'mine'
  }
  for (const errorHandler of [callsBack, awaitsCallback, returnsReply, setsHeadFirst]) {
    t.has(await responseOf(t, errorHandler, (_, reply) => { reply.sendError(403) }), MINE, errorHandler.name)
  }
})

t.test('an error handler answers from a client that calls it back in the context of the route', async t => {
  const batch = []
  const errorHandler = (error, request, reply) => { batch.push(() => answer(error, request, reply)) }
  const response = await responseOf(t, errorHandler, (_, reply) => {
    reply.sendError(403)
    setImmediate(() => batch.pop()())
  })
  t.has(response, MINE)
})

t.test('if that answer cannot be told from the route\'s, the pipeline answers in its place', async t => {
  const batch = []
  const toLogin = reply => new Promise(resolve => batch.push(() => resolve(void reply.redirect('/login'))))
  const route = (_, reply) => {
    reply.sendError(403)
    setImmediate(() => batch.pop()())
  }
  const responses = [
    await responseOf(t, async (_, __, reply) => toLogin(reply), route),
    await responseOf(t, (_, __, reply) => { void toLogin(reply) }, route)
  ]
  hasList(t, responses.map(({ json }) => json()), [{ status: 403 }, { status: 403 }])
})

t.test('a dropped send does not cut short an answer that takes longer than the plugin would wait for one', async t => {
  async function* slowly () {
    yield 'mi'
    yield await sleep(PATIENCE_MS + 100, 'ne')
  }
  const errorHandler = async (_, __, reply) => reply.code(await sleep(5, 403)).header('content-length', 4).send(Readable.from(slowly()))
  t.has(await responseOf(t, errorHandler, (_, reply) => { reply.sendError(403).send(FILE) }), MINE)
})

t.test('a stream that was put aside is released if the error handler writes to the raw response', async t => {
  const file = new PassThrough()
  const errorHandler = async (_, __, reply) => {
    reply.raw.writeHead(await sleep(20, 403), { 'content-length': 4 }).end('mine')
    await once(file, 'close')
  }
  t.has(await responseOf(t, errorHandler, (_, reply) => {
    reply.sendError(403)
    pooled(() => reply.code(400).send(file))
  }), MINE)
  t.ok(file.destroyed)
})

t.test('a body that was sent before the refusal, and comes out of an earlier hook first, does not pass for the answer', async t => {
  const app = bare(t).addHook('onSend', () => sleep(5))
  await app.register(errorDispatch)
  app.get('/', { errorHandler: answer }, (_, reply) => { reply.send({ FILE }).sendError(403) })
  const { statusCode, body } = await get(app, '/')
  t.strictSame([statusCode, body.includes(FILE)], [403, false])
})

t.test('a caller that waits for the answer hears that the response has failed, as in Fastify', async t => {
  const app = await build(t)
  const errorHandler = (_, __, reply) => { setImmediate(() => reply.raw.destroy(new Error('The socket has gone'))) }
  const heard = []
  app.get('/', { errorHandler }, (_, reply) => {
    reply.sendError(403).then(() => heard.push('sent'), ({ message }) => heard.push(message))
    reply.then(() => heard.push('sent'))
  })
  await t.rejects(get(app, '/'))
  await tick()
  t.strictSame(heard, ['The socket has gone'])
})

t.test('what the route sends from a pooled client yields to the answer of an async error handler', async t => {
  const file = new PassThrough()
  for (const payload of [FILE, file]) {
    const response = await responseOf(t, answerAsync, (_, reply) => {
      reply.sendError(403)
      pooled(() => reply.code(400).header('x-file', FILE).send(payload))
    })
    t.has(response, MINE)
    t.notMatch(response.head, FILE)
  }
  t.ok(file.destroyed)
})

t.test('a file that the route sends from a pooled client does not get ahead of an error handler that calls back', async t => {
  const file = Readable.from([FILE])
  const { status, text } = await responseOf(t, answerLater, (_, reply) => {
    reply.sendError(403)
    pooled(() => reply.send(file))
  })
  t.strictSame([status, text.includes(FILE), file.destroyed], [403, false, true])
})

t.test('a callback that an async route has left behind does not get ahead of the error handler', async t => {
  const { status, text } = await responseOf(t, answerLater, async (_, reply) => {
    reply.sendError(403)
    setImmediate(() => reply.send(FILE))
  })
  t.strictSame([status, text.includes(FILE)], [403, false])
})

t.test('of an answer and a raw write that both come from a pooled client, the first wins, as in Fastify', async t => {
  const errorHandler = (error, request, reply) => new Promise(() => pooled(() => answer(error, request, reply)))
  const response = await responseOf(t, errorHandler, (_, reply) => {
    reply.sendError(403)
    pooled(() => reply.raw.on('error', () => {}).end(FILE), 10)
  })
  t.has(response, MINE)
})

t.test('a refusal is answered while the timers are fake', async t => {
  const app = await build(t, { auth })
  app.get('/guarded', { errorHandler: answer }, ok)
  app.get('/refused', { errorHandler: async (...args) => answer(...args), ...open }, async (_, reply) => reply.sendError(403))
  await app.ready()
  const fakes = ['setImmediate', 'setTimeout'].map(name => t.capture(globalThis, name))
  const responses = [await get(app, '/guarded'), await get(app, '/refused')]
  for (const fake of fakes) fake.restore()
  hasList(t, responses, [{ statusCode: 401, body: 'mine' }, { statusCode: 403, body: 'mine' }])
})

/** The storages that have been switched on since this call, and not off again. */
function watchStorages (t) {
  const [enabled, used] = [new Set(), new Set()]
  for (const name of ['run', 'enterWith', 'disable']) {
    const method = AsyncLocalStorage.prototype[name]
    t.capture(AsyncLocalStorage.prototype, name, function (...args) {
      used.add(this)
      enabled[name === 'disable' ? 'delete' : 'add'](this)
      return method.apply(this, args)
    })
  }
  return { enabled, used }
}

t.test('sendError tracks no asynchronous context in an app without an error handler', async t => {
  const { used } = watchStorages(t)
  const app = await build(t)
  app.get('/', { onSend: () => sleep(1) }, async (_, reply) => reply.sendError(404))
  t.strictSame([(await get(app, '/')).statusCode, used.size], [404, 0])
})

t.test('the tracking ends with the response, even if sendError comes after a stream has broken', async t => {
  const { enabled, used } = watchStorages(t)
  const app = await build(t)
  app.get('/refused', { errorHandler: answerLater }, async (_, reply) => reply.sendError(403))
  app.get('/broken', { errorHandler: answer }, (_, reply) => {
    const stream = new PassThrough()
    reply.send(stream)
    stream.write('first')
    stream.on('error', error => setImmediate(() => reply.sendError(error)))
    setTimeout(() => stream.destroy(new Error('The disk has gone')), 5)
  })
  await listen(app)
  for (const url of ['/refused', '/broken']) await overSocket(app, requestFor(url))
  await until(() => app.failures.length === 2)
  await tick()
  t.strictSame([used.size, enabled.size], [1, 0])
})
