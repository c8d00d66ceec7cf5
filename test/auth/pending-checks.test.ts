import { AsyncResource } from 'node:async_hooks'
import { EventEmitter, once } from 'node:events'
import { connect } from 'node:net'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import cors from '@fastify/cors'
import middie from '@fastify/middie'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, bearer, build, get, listen, ok, overSocket, requestFor, until } from '../support/app.js'

const checked = (check = () => true) => ({ config: { access: { check } } })
const request = (app, ...headers) => requestFor('/', `authorization: ${bearer(app).authorization}`, ...headers)

const ANSWERS = {
  'a payload': reply => reply.header('x-cached', 'yes').header('set-cookie', 'cached=1').send('cached'),
  'a 304': reply => reply.code(304).header('etag', 'cached').send(),
  'a stream': reply => reply.send(Readable.from(['cached'])),
  'a Response': reply => reply.code(404).send(new Response('cached', { headers: { 'x-cached': 'yes' } })),
  'a hijacked reply': reply => reply.hijack().raw.writeHead(200, { 'x-cached': 'yes' }).end('cached'),
  'a hijacked reply, under the old name of writeHead': reply => (reply.raw.writeHeader ?? reply.raw.writeHead).call(reply.hijack().raw, 200).end('cached'),
  'raw writes': ({ raw }) => [raw.setHeader('x-cached', 'yes'), raw.flushHeaders(), raw.write('cached'), raw.end('cached')]
}

for (const [name, answer] of Object.entries(ANSWERS)) {
  t.test(`${name} from a hook is withheld while a check is still to run`, async t => {
    for (const place of ['onRequest', 'preValidation', ...name.includes('raw') || name.includes('hijack') ? [] : ['ahead']]) {
      for (const hook of ['onRequest', 'preHandler']) {
        const app = bare(t)
        app.addHook('onRequest', async (_, reply) => { reply.header('x-kept', 'yes').header('set-cookie', ['a=1']) })
        if (place === 'ahead') app.addHook('onRequest', (_, reply) => { answer(reply) })
        await app.register(errorDispatch, { auth: { ...auth, hook } })
        if (place !== 'ahead') app.addHook(place, (_, reply) => { answer(reply) })
        await listen(app.get('/', checked(), ok))
        const { status, text, head } = await overSocket(app, request(app))
        await until(() => app.failures.length > 0)
        t.strictSame([status, text.includes('cached'), head.includes('x-kept'), app.failures.length], [500, false, place !== 'ahead', 1], `${place} ${hook}`)
        t.match(app.failures[0], { level: 50, why: /before the check .+ Move it to a preHandler hook/ })
      }
    }
  })
}

t.test('so is the answer of mounted middleware', async t => {
  const app = await build(t, { auth })
  await app.register(middie)
  app.use((_, response) => Readable.from(['cached']).pipe(response))
  await listen(app.get('/', checked(), ok))
  const { status, text } = await overSocket(app, request(app))
  t.strictSame([status, text.includes('cached')], [500, false])
})

t.test('other answers pass: a redirect, a refusal, an error handler\'s, a preflight, and a cache behind the check', async t => {
  const app = bare(t)
  await app.register(cors).register(errorDispatch, { auth })
  app.get('/moved', { ...checked(), onRequest: async (_, reply) => { reply.redirect('/') } }, ok)
  app.get('/busy', { ...checked(), onRequest: async (_, reply) => reply.send(new Response('busy', { status: 429 })) }, ok)
  app.get('/handled', { ...checked(() => false), errorHandler: (_, __, reply) => reply.code(200).send('no') }, ok)
  app.get('/cached', { ...checked(), preHandler: async (_, reply) => reply.send('cached') }, ok)
  app.get('/admin', { config: { access: { anyOf: [{ check: () => false }, 'authenticated'] } }, onRequest: async (_, reply) => reply.send('cached') }, ok)
  app.options('/moved', checked(), ok)
  await app.ready()
  const answers = await Promise.all(['/moved', '/busy', '/handled', '/cached', '/admin'].map(url => get(app, url, bearer(app))))
  t.strictSame(answers.map(({ statusCode, body }) => `${statusCode} ${body}`), ['302 ', '429 busy', '200 no', '200 cached', '200 cached'])
  const headers = { origin: 'https://example.com', 'access-control-request-method': 'GET' }
  t.equal((await app.inject({ method: 'OPTIONS', url: '/moved', headers })).statusCode, 204)
})

t.test('a hook that skips the check, by callNotFound or by throwing undefined, gets no content', async t => {
  const app = bare(t)
  app.addHook('preHandler', (request, _, done) => { if (request.url === '/skipped') throw undefined; done() })
  await app.register(errorDispatch, { auth, notFound: false })
  app.setNotFoundHandler((_, reply) => reply.send('the page'))
  app.get('/handed-on', { ...checked(), preValidation: (_, reply) => reply.callNotFound() }, ok).get('/skipped', checked(), ok)
  await app.ready()
  t.equal((await get(app, '/handed-on', bearer(app))).statusCode, 404)
  t.equal((await get(app, '/skipped', bearer(app))).statusCode, 500)
})

t.test('a check that waits', async t => {
  async function waiting (t, outcome, routeOptions = {}) {
    const app = await build(t, { auth })
    const calls = []
    let release
    const released = new Promise(resolve => { release = resolve })
    const check = () => calls.push('check') && released.then(outcome)
    const access = { allOf: [{ check }, { check: () => calls.push('second check') > 0 }] }
    await listen(app.get('/', { config: { access }, ...routeOptions }, async () => calls.push('handler')))
    return { app, calls, release }
  }

  await t.test('is logged if it refuses or fails after the client has left', async t => {
    for (const [status, outcome] of [[403, () => false], [500, () => { throw new Error('down') }]]) {
      const { app, calls, release } = await waiting(t, outcome)
      const socket = connect(app.server.address().port, '127.0.0.1')
      socket.write(request(app))
      await until(() => calls.length > 0)
      await once(socket.destroy(), 'close').then(() => sleep(20)).then(release)
      await until(() => app.failures.length > 0)
      t.strictSame([calls, app.failures.map(line => line.status)], [['check'], [status]])
    }
  })

  await t.test('starts nothing more after a timeout, and its own error is logged', async t => {
    for (const [faults, outcome] of [[[], () => true], [['down'], () => { throw new Error('down') }]]) {
      const { app, calls, release } = await waiting(t, outcome, { handlerTimeout: 30 })
      t.equal((await overSocket(app, request(app))).status, 503)
      await sleep(20, release())
      t.strictSame([calls, app.failures.length, app.faults.map(({ err }) => err.message)], [['check'], 1, faults])
    }
  })

  await t.test('does not let the handler run after a hook has failed or answered in the meantime', async t => {
    for (const [status, payload] of [[500, new Error('second')], [500, 'cached']]) {
      const preValidation = (_, reply, done) => { setTimeout(() => reply.send(payload), 10); done() }
      const { app, calls, release } = await waiting(t, () => true, { preValidation })
      t.equal((await overSocket(app, request(app))).status, status)
      await sleep(20, release())
      t.strictSame([calls, app.failures.length], [['check'], 1])
    }
  })
})

t.test('a late answer is withheld after the request has failed, while the answer to that failure is on its way', async t => {
  const LATE = {
    'a cache': reply => reply.send('cached'),
    'a head and a body': ({ raw }) => raw.writeHead(200, { 'x-cached': 'yes' }).end('cached'),
    'a status and a body': ({ raw }) => Object.assign(raw, { statusCode: 200 }).end('cached')
  }
  const SLOW = {
    'an async error handler': (app, wait) => app.setErrorHandler(async error => { await wait(); throw error }),
    'an error handler with a callback': (app, wait) => app.setErrorHandler((error, _, reply) => { wait().then(() => reply.send(error)) }),
    'an onSend hook': (app, wait) => app.addHook('onSend', async () => { await wait() })
  }
  for (const [late, answer] of Object.entries(LATE)) {
    for (const [slow, setUp] of Object.entries(SLOW)) {
      for (const cause of ['timeout', 'check']) {
        const app = await build(t, { auth })
        const events = new EventEmitter()
        setUp(app, () => sleep(20, events.emit('failing')))
        const onRequest = (_, reply, done) => {
          once(events, 'failing').then(() => answer(reply))
          if (cause === 'check') done()
        }
        await listen(app.get('/', { ...checked(() => false), onRequest, ...cause === 'timeout' && { handlerTimeout: 10 } }, ok))
        const { status, text } = await overSocket(app, request(app))
        await until(() => app.failures.length > 0)
        t.strictSame({ isRefused: status >= 400, hasContent: text.includes('cached'), lines: app.failures.length },
          { isRefused: true, hasContent: false, lines: 1 }, `${late}, ${slow}, after the ${cause}`)
      }
    }
  }
})

t.test('the answer to a failure may have any status, from an error handler or an onSend hook', async t => {
  const app = await build(t, { auth })
  const schema = { querystring: { type: 'object', required: ['id'] } }
  app.get('/handler', { ...checked(), schema, errorHandler: async (_, __, reply) => reply.code(await sleep(5, 200)).send('invalid') }, ok)
  app.get('/hook', { ...checked(() => false), onSend: async (_, reply) => { reply.code(await sleep(5, 200)) } }, ok)
  await app.ready()
  t.has(await get(app, '/handler', bearer(app)), { statusCode: 200, body: 'invalid' })
  t.match(await get(app, '/hook', bearer(app)), { statusCode: 200, body: /"status":403/ })
})

t.test('a request that looks like a preflight gets no early answer but that of @fastify/cors', async t => {
  const app = bare(t)
  await app.register(cors, { preflightContinue: true }).register(errorDispatch, { auth })
  app.options('/', { ...checked(() => false), onRequest: async (_, reply) => reply.send('cached') }, ok)
  await app.ready()
  const headers = { ...bearer(app), origin: 'https://example.com', 'access-control-request-method': 'GET' }
  t.equal((await app.inject({ method: 'OPTIONS', url: '/', headers })).statusCode, 500)
})

t.test('a withheld answer leaves no trailer, and no header if its hook was ahead of the plugin and carried on', async t => {
  const app = bare(t).addHook('onSend', async () => { await sleep(5) })
  app.addHook('onRequest', async ({ headers }, reply) => { if (headers.ahead) reply.header('etag', 'cached').send('cached') })
  await app.register(errorDispatch, { auth })
  const onRequest = async ({ headers }, reply) => headers.ahead ?? reply.trailer('etag', async () => 'cached').send('cached')
  await listen(app.get('/', { ...checked(() => new Promise(() => {})), onRequest }, ok))
  for (const headers of [[], ['ahead: yes']]) {
    const { status, text } = await overSocket(app, request(app, ...headers))
    t.strictSame({ status, hasContent: text.includes('cached') }, { status: 500, hasContent: false }, String(headers))
  }
})

t.test('a late answer of a cache is not taken for that of an error handler which then waits for its own', async t => {
  for (const late of [reply => reply.code(200).send('cached'), reply => reply.send('cached')]) {
    const app = await build(t, { auth })
    const events = new EventEmitter()
    app.setErrorHandler(async (error, _, reply) => {
      events.emit('handling')
      await once(events, 'cache has sent')
      setImmediate(() => reply.code(error.statusCode).send('sorry'))
      return reply
    })
    app.addHook('onRequest', async (_, reply) => {
      await once(events, 'handling')
      late(reply)
      events.emit('cache has sent')
      return reply
    })
    await listen(app.get('/', { ...checked(() => false), handlerTimeout: 20 }, ok))
    t.has(await overSocket(app, request(app)), { status: 503, body: 'sorry' })
  }
})

t.test('an error that an error handler sends from another context is still its answer', async t => {
  const ANSWERS_OF_HANDLER = [[reply => reply.code(422).send('sorry'), 422], [reply => reply.redirect('/login'), 302]]
  for (const [answer, status] of ANSWERS_OF_HANDLER) {
    const app = await build(t, { auth })
    const inOtherContext = AsyncResource.bind(work => work())
    app.setErrorHandler(async (_, __, reply) => {
      await sleep(1)
      inOtherContext(() => answer(reply))
      return reply
    })
    t.equal((await get(app.get('/', checked(() => false), ok), '/', bearer(app))).statusCode, status)
  }
})

t.test('a check or a strategy that crashes after middleware has ended the response is logged', async t => {
  const crash = async ({ raw }) => {
    await once(raw, 'answered')
    throw new Error('The database is down')
  }
  for (const [options, access] of [[auth, { check: crash }], [{ strategies: [crash] }, 'authenticated']]) {
    const app = bare(t).addHook('onRequest', async (request, { raw }) => {
      setTimeout(() => raw.writeHead(503).end(() => request.raw.emit('answered')), 50)
    })
    await app.register(errorDispatch, { auth: options })
    await listen(app.get('/', { config: { access } }, ok))
    t.equal((await overSocket(app, app.jwt ? request(app) : requestFor('/'))).status, 503)
    await until(() => app.faults.length > 0)
    t.match(app.faults[0], { level: 50, err: { message: 'The database is down' } })
  }
})

t.test('only @fastify/cors can answer a preflight for which the guard waits', async t => {
  const app = await build(t, { auth })
  await app.register(async inner => {
    await inner.register(middie)
    inner.use('/middleware', (_, response) => response.end('secret'))
    inner.all('/middleware', ok)
  })
  await app.register(async inner => {
    inner.all('/plain', ok)
    inner.addHook('onRequest', async ({ url }, reply) => url === '/hook' ? reply.send('secret') : url === '/empty' ? reply.code(204).send() : undefined)
    inner.all('/hook', ok).all('/empty', ok)
  })
  await app.register(cors)
  await listen(app)
  const answers = await Promise.all(['/middleware', '/hook', '/empty', '/plain'].map(url => {
    return overSocket(app, requestFor(url, 'origin: http://localhost', 'access-control-request-method: GET').replace('GET', 'OPTIONS'))
  }))
  t.strictSame(answers.map(({ status, text }) => [status, text.includes('secret')]), [[401, false], [500, false], [204, false], [204, false]])
  t.match(app.failures.find(({ status }) => status === 500).why, 'Register @fastify/cors before the plugin.')
})

t.test('a cache that hijacks the reply while the page of a timeout is being made leaves no request hanging', async t => {
  const events = new EventEmitter()
  const page = async () => {
    const written = once(events, 'written')
    events.emit('rendering')
    await written
    return 'page'
  }
  const app = await build(t, { auth, pages: { default: page } })
  app.addHook('onRequest', async (_, reply) => {
    await once(events, 'rendering')
    reply.hijack().raw.writeHead(200).end('cached')
    events.emit('written')
    return reply
  })
  await listen(app.get('/', { ...checked(() => false), handlerTimeout: 20 }, ok))
  const { status, text } = await overSocket(app, request(app, 'accept: text/html'))
  t.strictSame([status, text.includes('cached')], [503, false])
})

t.test('a thrown value that is no Error is a failure like any other while a check is still to run', async t => {
  const limited = () => { throw { statusCode: 429, message: 'Slow down' } }
  const app = await build(t, { auth })
  app.get('/hook', { ...checked(), onRequest: async () => limited() }, ok)
  app.get('/function', { config: { access: { allOf: [limited], check: () => true } } }, ok)
  app.get('/response', { ...checked(), onRequest: async () => { throw new Response('cached') } }, ok)
  for (const url of ['/hook', '/function']) t.has((await get(app, url, bearer(app))).json(), { status: 429, message: 'Slow down' }, url)
  t.has((await get(app, '/response', bearer(app))).json(), { status: 500 })
})

t.test('a hook that an error handler\'s callNotFound() runs again cannot answer ahead of the check', async t => {
  const app = bare(t).addHook('preHandler', async (_, reply) => reply.code(200).send('cached'))
  await app.register(errorDispatch, { auth })
  app.setErrorHandler((error, _, reply) => error.validation ? reply.callNotFound() : reply.send(error))
  app.get('/', { ...checked(), schema: { querystring: { type: 'object', required: ['page'] } } }, ok)
  const { statusCode, body } = await get(app, '/', bearer(app))
  t.strictSame([statusCode, body.includes('cached')], [500, false])
})

t.test('nor can a late answer to a preflight that @fastify/cors has passed on, while a strategy is at work', async t => {
  const events = new EventEmitter()
  const app = await build(t, { auth: { strategies: [async () => events.emit('asked') && sleep(20, false)] } })
  app.addHook('onRequest', async (_, reply) => { events.once('asked', () => setImmediate(() => reply.send('cached'))) })
  await app.register(cors, { preflightContinue: true })
  const { statusCode, body } = await app.all('/', ok).inject({ method: 'OPTIONS', url: '/', headers: { origin: 'http://localhost', 'access-control-request-method': 'GET' } })
  t.strictSame([statusCode, body.includes('cached')], [500, false])
})

t.test('a late callNotFound() leaves the answer to a timeout alone', async t => {
  const events = new EventEmitter()
  const app = await build(t, { auth, pages: { default: () => sleep(50, 'page') } })
  app.setErrorHandler((error, _, reply) => reply.code(error.statusCode).send('sorry'))
  app.addHook('onSend', async () => {
    events.emit('sending')
    await sleep(10)
  })
  app.addHook('onRequest', async (_, reply) => once(events, 'sending').then(() => reply.callNotFound()))
  await listen(app.get('/', { ...checked(), handlerTimeout: 20 }, ok))
  t.has(await overSocket(app, request(app, 'accept: text/html')), { status: 503, body: 'sorry' })
})

t.test('a raw 200 does not take the place of a refusal that an onSend hook is holding', async t => {
  const app = await build(t, { auth })
  app.addHook('onSend', async (_, { raw }) => {
    await sleep(1)
    raw.writeHead(raw.statusCode = 200).end('cached')
  })
  await listen(app.get('/', checked(() => false), ok))
  const { status, text } = await overSocket(app, request(app))
  t.strictSame([status, text.includes('cached')], [403, false])
})
