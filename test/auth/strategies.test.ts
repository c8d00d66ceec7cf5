import { setTimeout as sleep } from 'node:timers/promises'
import { setImmediate as tick } from 'node:timers/promises'
import fastifyAuth from '@fastify/auth'
import basicAuth from '@fastify/basic-auth'
import bearerAuth from '@fastify/bearer-auth'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { auth, bare, bearer, build, errorWith, get, ok, open, scope, statusOf, throwing } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const admit = async request => { request.user = { sub: 'admitted' } }
const basic = (name, password) => ({ authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}` })

async function tryWith (t, strategies, options = {}, headers = {}) {
  const app = await build(t, { ...options, auth: { ...options.auth, strategies } })
  let ran = false
  app.addHook('onSend', async () => { await tick() })
  app.get('/', async () => { ran = true; return 'the secret' })
  const response = await get(app, '/', headers)
  await tick()
  return Object.assign(response, { app, ran })
}

t.test('a strategy admits by resolving, returning true or calling done', async t => {
  const ways = [
    admit, () => true, (request, reply, done) => done(), (request, reply, done) => { setImmediate(done, null) },
    async (request, reply, done) => { done() }, async (request, reply, done) => typeof done === 'function'
  ]
  for (const strategy of ways) t.equal((await tryWith(t, [strategy])).statusCode, 200, String(strategy))
})

t.test('a strategy that gives false, null or an empty rejection refuses', async t => {
  const ways = [
    async () => false, () => false, async () => null, () => Promise.reject(), () => { throw undefined },
    (request, reply, done) => done(false), (request, reply, done) => done(null, false),
    async () => new HttpError(401), () => new HttpError(401), async (request, reply) => { reply.code(401) }
  ]
  for (const strategy of ways) {
    const { statusCode, ran, headers } = await tryWith(t, [strategy])
    t.strictSame([statusCode, ran, 'www-authenticate' in headers], [401, false, true], String(strategy))
  }
})

t.test('a strategy that neither answers nor can call done is a 500, not a hang', async t => {
  t.match(await tryWith(t, [request => request.headers.key]), { statusCode: 500, ran: false })
})

t.test('a strategy whose database is down is a 500 with the message withheld', async t => {
  for (const error of [new Error('db password=hunter2'), 'db password=hunter2', errorWith({ statusCode: 404 }, 'db password=hunter2')]) {
    const { statusCode, body, app, headers } = await tryWith(t, [throwing(new HttpError(401)), throwing(error)], { auth })
    t.equal(statusCode, 500)
    t.notMatch(body, 'hunter2')
    t.notOk(headers['www-authenticate'])
    t.match(app.failures[0].err.stack, 'hunter2')
  }
})

t.test('a fault keeps its own 5xx, and each further one is logged', async t => {
  const mappings = [mapError({ code: 'ECONNREFUSED' }, 503)]
  const { statusCode, app } = await tryWith(t, [throwing(errorWith({ code: 'ECONNREFUSED' })), throwing(new Error('second'))], { mappings })
  t.equal(statusCode, 503)
  matchList(t, app.faults, [{ err: { message: 'second' } }])
})

t.test('another strategy can admit the caller despite a fault, which is logged', async t => {
  const { statusCode, app } = await tryWith(t, [throwing(new Error('down')), admit])
  t.equal(statusCode, 200)
  matchList(t, app.faults, [{ level: 50, err: { message: 'down' } }])
})

t.test('of several refusals the most telling is reported', async t => {
  const forbidden = throwing(new HttpError(403, 'Suspended'))
  const wrong = throwing(new HttpError(401, 'Wrong key'))
  const none = async () => false
  t.match((await tryWith(t, [forbidden, wrong])).json(), { status: 403, message: 'Suspended' })
  t.match((await tryWith(t, [wrong, forbidden])).json(), { status: 403, message: 'Suspended' })
  t.match((await tryWith(t, [none, wrong, none], { auth })).json(), { status: 401, message: 'Wrong key' })
})

t.test('the challenges of all strategies are offered, once each', async t => {
  const byHeader = async (request, reply) => { reply.header('www-authenticate', 'ApiKey'); return false }
  const byError = throwing(new HttpError(401, 'No', { headers: { 'WWW-Authenticate': 'Signature', 'x-hint': 'sign it' } }))
  const { headers } = await tryWith(t, [byHeader, byError], { auth })
  t.strictSame(headers['www-authenticate'], ['Bearer realm="api"', 'ApiKey', 'Signature'])
  t.equal(headers['x-hint'], 'sign it')
  t.notOk((await tryWith(t, [byHeader, admit])).headers['www-authenticate'], 'and none to a caller who gets in')
})

t.test('all strategies of a nested list have to pass', async t => {
  t.equal((await tryWith(t, [[admit, async () => false]])).statusCode, 401)
  t.equal((await tryWith(t, [[admit, admit]])).statusCode, 200)
})

t.test('a failed strategy lends its user to no other', async t => {
  const careless = async request => { request.user = { roles: ['admin'] }; return false }
  t.equal((await tryWith(t, [careless, async () => true], { auth: { access: { roles: ['admin'] } } })).statusCode, 403)
})

t.test('a strategy that answers the request itself stops it', async t => {
  const ways = [
    async (request, reply) => { reply.code(401).send('mine') },
    (request, reply) => reply.code(401).send('mine'),
    async (request, reply) => { reply.sendError(401, 'mine') }
  ]
  for (const strategy of ways) t.match(await tryWith(t, [strategy, admit]), { statusCode: 401, body: /mine/, ran: false })
})

t.test('a strategy counts once, and what it throws after deciding is logged', async t => {
  const { statusCode, app } = await tryWith(t, [(request, reply, done) => { done(new HttpError(403)); done(); throw new Error('late') }])
  t.equal(statusCode, 403)
  matchList(t, app.faults, [{ err: { message: 'late' } }])
})

t.test('a token that a strategy renews stays on an error response', async t => {
  const app = await build(t, { auth: { strategies: [async (request, reply) => { reply.header('x-renewed-token', 'fresh') }] } })
  app.get('/', throwing(new Error('crash')))
  t.match(await get(app, '/'), { statusCode: 500, headers: { 'x-renewed-token': 'fresh' } })
})

t.test('a request is authenticated once however deep the scopes, and not at all on a public route', async t => {
  let calls = 0
  const app = await build(t, { auth: { strategies: [async () => ++calls] }, include: { trace: { roles: ['admin'] } } })
  app.get('/', open, ok)
  await scope(app, '/a', {}, a => scope(a, '/b', { auth: { realm: 'b' } }, b => b.get('/', throwing(new Error('crash')))))
  t.strictSame([await statusOf(app, '/'), calls], [200, 0])
  t.strictSame([await statusOf(app, '/a/b'), calls, app.failures.length], [500, 1, 1])
})

t.test('@fastify/basic-auth is a strategy beside JWT', async t => {
  const app = bare(t)
  await app.register(basicAuth, {
    authenticate: { realm: 'staff' },
    async validate (name, password, request) {
      if (name === 'offline') throw errorWith({ syscall: 'connect' }, 'connect ECONNREFUSED db')
      if (name === 'unreachable') throw new Error('no route to db-7')
      if (name === 'locked') throw errorWith({ expose: true }, 'Locked out')
      if (password !== 'right') throw new Error('Wrong password')
      request.user = { roles: [name] }
    }
  })
  await app.register(errorDispatch, { auth: { ...auth, strategies: [app.basicAuth] } })
  app.get('/', { config: { access: { roles: ['admin'] } } }, ok)

  t.equal(await statusOf(app, '/', basic('admin', 'right')), 200)
  t.equal(await statusOf(app, '/', bearer(app, { roles: ['admin'] })), 200)
  t.match(await get(app, '/', basic('clerk', 'right')), { statusCode: 403, headers: { 'www-authenticate': undefined } })
  t.equal(await statusOf(app, '/', basic('offline', 'right')), 500)
  t.has((await get(app, '/', basic('unreachable', 'right'))).json(), { status: 401, message: 'Unauthorized' })
  t.match(app.failures.at(-1), { err: { message: 'no route to db-7' } })
  t.has((await get(app, '/', basic('locked', 'right'))).json(), { status: 401, message: 'Locked out' })
  for (const headers of [{}, basic('admin', 'wrong')]) {
    t.match(await get(app, '/', headers), { statusCode: 401, headers: { 'www-authenticate': ['Bearer realm="api"', /^Basic realm="staff"/] } })
  }
})

t.test('@fastify/bearer-auth is a strategy', async t => {
  const app = bare(t)
  await app.register(bearerAuth, { keys: new Set(['key']), addHook: false, verifyErrorLogLevel: 'debug' })
  await app.register(errorDispatch, { auth: { ...auth, strategies: [app.verifyBearerAuth] } })
  app.get('/', ok)
  t.equal(await statusOf(app, '/', { authorization: 'Bearer key' }), 200)
  for (const headers of [{}, { authorization: 'Bearer wrong' }]) {
    const response = await get(app, '/', headers)
    t.match(response.json(), { status: 401, errorId: String })
    t.match(response.headers['www-authenticate'], /^Bearer realm="api"/)
  }
})

t.test('the app can use @fastify/auth itself, and the message of its crashed strategy is withheld', async t => {
  const app = await build(t, { auth: { strategies: [admit] } })
  await app.register(fastifyAuth)
  app.get('/', { preHandler: app.auth([throwing(new Error('db password=hunter2'))]) }, ok)
  t.match((await get(app, '/')).json(), { status: 401, message: 'Unauthorized' })
})

t.test('a strategy whose answer is still in an async hook has stopped the request', async t => {
  const answers = [
    [403, async (_, reply) => { reply.code(403).send({ banned: true }) }],
    [200, async (_, reply) => { reply.send({ next: 'second factor' }) }],
    [302, (_, reply, done) => { reply.redirect('/login'); done() }],
    [429, async (_, reply) => { reply.sendError(429) }]
  ]
  for (const [status, strategy] of answers) {
    const app = bare(t)
    for (const hook of ['preSerialization', 'onSend']) app.addHook(hook, (_, __, payload) => sleep(5, payload))
    await app.register(errorDispatch, { auth: { strategies: [strategy, admit] } })
    app.get('/', () => t.fail('the handler ran'))
    t.equal(await statusOf(app, '/'), status)
  }
})

t.test('any falsy result but undefined refuses, and an async strategy that leaves done uncalled is a 500', async t => {
  for (const result of ['', 0, NaN]) t.equal((await tryWith(t, [async () => result])).statusCode, 401)
  t.equal((await tryWith(t, [async (request, reply, done) => { setImmediate(done) }])).statusCode, 500)
})

t.test('a strategy can refuse with a 403 that it set on the reply', async t => {
  t.has((await tryWith(t, [async (_, reply) => { reply.code(403); throw new Error('Banned') }, async () => false])).json(), { status: 403, message: 'Banned' })
  t.has((await tryWith(t, [async (_, reply) => !reply.code(403)])).json(), { status: 403, message: 'Forbidden' })
})

t.test('the challenge is there when an error handler of the app answers', async t => {
  const app = await build(t, { auth: { strategies: [async () => false] } })
  app.get('/', { errorHandler: (error, _, reply) => reply.code(error.statusCode).send('no entry') }, ok)
  t.has(await get(app, '/'), { statusCode: 401, headers: { 'www-authenticate': 'Bearer realm="api"' } })
})

t.test('a crash right after a caller is admitted is a 500, and the handler runs only once', async t => {
  const thenCrash = admit => (request, _, done) => {
    admit(done)
    throw new Error('late')
  }
  const ways = [{ jwt: { secret: thenCrash(done => done(null, auth.jwt.secret)) } }, { strategies: [thenCrash(done => done())] }]
  const headers = bearer(await build(t, { auth }))
  for (const way of ways) {
    const app = await build(t, { auth: { ...way, strategies: [...way.strategies ?? [], async () => true] } })
    let runs = 0
    app.get('/', async () => ++runs)
    t.equal((await get(app, '/', headers)).statusCode, 500)
    t.equal(runs, 1)
    hasList(t, app.failures, [{ err: { message: 'late' } }])
  }
})
