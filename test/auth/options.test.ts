import basicAuth from '@fastify/basic-auth'
import jwt from '@fastify/jwt'
import Boom from '@hapi/boom'
import createError from 'http-errors'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { auth, bare, bearer, build, errorWith, get, ok, post, scope, secret, statusOf, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'

const optional = { config: { access: 'optional' } }
const warningsOf = app => app.logs.filter(({ level }) => level === 40).map(({ msg }) => msg)
const guarded = async (t, options, others) => (await build(t, { auth: options, ...others })).get('/', async ({ user }) => ({ user }))

t.test('optional admits a caller without credentials or with valid ones, and nobody else', async t => {
  const byKey = async request => {
    const { key } = request.query
    if (key === 'down') throw new Error('down')
    if (key !== undefined) throw new HttpError(Number(key))
    return false
  }
  const app = await build(t, { auth: { ...auth, strategies: [byKey] } })
  app.get('/', optional, async ({ user }) => ({ user }))
  t.has(await get(app, '/'), { body: '{"user":null}', headers: { 'www-authenticate': undefined } })
  t.has((await get(app, '/', bearer(app))).json(), { user: { sub: 'user' } })
  t.has(await get(app, '/', bearer(app, { exp: 1 })), { statusCode: 401, headers: { 'www-authenticate': 'Bearer realm="api", error="invalid_token"' } })
  t.strictSame([await statusOf(app, '/?key=401'), await statusOf(app, '/?key=403'), await statusOf(app, '/?key=down')], [401, 403, 500])
})

t.test('on an optional route, a user whom no strategy has admitted is gone', async t => {
  const app = bare(t).addHook('onRequest', async request => { request.user = { hasSecondFactor: false } })
  await app.register(errorDispatch, { auth: { strategies: [async ({ user }) => user.hasSecondFactor] } })
  t.strictSame((await get(app.get('/', optional, async ({ user }) => ({ user })), '/')).json(), { user: null })
})

t.test('with hook: preHandler a scope sees a session that a later hook restores, and the parsed body', async t => {
  const app = await build(t)
  app.addHook('onRequest', async request => { request.session = { user: request.headers['x-user'] } })
  const bySession = async request => Boolean(request.user = request.session.user)
  await scope(app, '/app', { auth: { strategies: [bySession], hook: 'preHandler' } }, outer => scope(outer, '/inner', {}, inner => {
    inner.post('/', { config: { access: ({ body, user }) => body.owner === user }, schema: { body: { type: 'object' } } }, ok)
    inner.post('/refused', { preHandler: () => t.fail('the hook of the route ran') }, () => t.fail('the handler ran'))
    inner.get('/page', { config: { access: 'error-dispatch' }, schema: { querystring: { type: 'object', required: ['a'] } } }, ok)
  }))
  const status = async (url, body, headers) => (await post(app, `/app/inner${url}`, body, headers)).statusCode

  t.strictSame([await status('/', { owner: 'a' }, { 'x-user': 'a' }), await status('/', { owner: 'b' }, { 'x-user': 'a' })], [200, 403])
  t.strictSame([await status('/refused'), await status('/', []), await status('/unknown')], [401, 400, 404], 'validation comes first')
  t.equal(await statusOf(app, '/app/inner/page'), 404)
})

t.test('a hook that throws undefined does not get a caller past a guard in preHandler', async t => {
  const app = bare(t).addHook('preHandler', () => { throw undefined })
  await app.register(errorDispatch, { auth: { ...auth, hook: 'preHandler' } })
  t.equal(await statusOf(app.get('/', () => t.fail('the handler ran')), '/'), 500)
})

t.test('a strategy that admits by resolving to undefined, with no user, is warned of once', async t => {
  const users = new Map()
  const byKey = async request => users.get(request.headers['x-key'])
  const setUser = async request => { request.user = {} }
  const cases = [
    [[byKey], [/auth\.strategies\[0\] \(byKey\) admitted.+true or false.+requireUser/]],
    [[async () => false, [() => true, (request, _, done) => done(null, users.get(request.id))]], [/auth\.strategies\[1\]\[1\] admitted/]],
    [[async () => []], [/resolving to undefined or/]],
    [[setUser], []], [[[byKey, setUser]], []], [[(_, __, done) => done()], []]
  ]
  for (const [strategies, warnings] of cases) {
    const app = await guarded(t, { strategies })
    t.strictSame([await statusOf(app, '/'), await statusOf(app, '/'), warningsOf(app).length], [200, 200, warnings.length])
    t.match(warningsOf(app), warnings)
  }
})

t.test('requireUser admits only a caller whom a strategy, or its list, has named', async t => {
  const naming = user => async request => { request.user = user }
  const status = async (...strategies) => statusOf(await guarded(t, { strategies, requireUser: true }), '/')
  for (const nobody of [undefined, null, false, '', []]) t.equal(await status(naming(nobody)), 401, JSON.stringify(nobody))
  t.strictSame([await status(() => true), await status(naming(Promise.resolve({})))], [401, 500])
  t.strictSame([await status(naming({})), await status(naming(0)), await status([() => true, naming([1])]), await status(() => true, naming({}))], [200, 200, 200, 200])

  const app = await guarded(t, { strategies: [() => true] })
  await scope(app, '/strict', { auth: { requireUser: true } }, strict => strict.get('/', ok))
  t.strictSame([await statusOf(app, '/'), await statusOf(app, '/strict')], [200, 401])
})

t.test('done(null, null) refuses, and so does a formatUser that gives no user or a promise', async t => {
  t.equal(await statusOf(await guarded(t, { strategies: [(_, __, done) => done(null, null)] }), '/'), 401)
  t.equal(await statusOf(await guarded(t, { strategies: [(_, __, done) => done(null, {})] }), '/'), 200)
  for (const [formatUser, status] of [[() => null, 401], [() => false, 401], [async user => user, 500], [throwing(new Error()), 500]]) {
    const app = await guarded(t, { jwt: { secret, formatUser } })
    app.get('/optional', optional, ok).get('/guest', { config: { access: 'guest' } }, async ({ user }) => ({ user }))
    t.strictSame([await statusOf(app, '/', bearer(app)), await statusOf(app, '/optional', bearer(app))], [status, status], String(formatUser))
    if (status === 401) t.strictSame((await get(app, '/guest', bearer(app))).json(), { user: null })
  }
})

t.test('a check of auth.jwt that is misplaced or misspelt stops start-up, and names the right key', async t => {
  const mistakes = [
    [{ allowedAud: 'a' }, '"auth.jwt.allowedAud" has no effect. Use "auth.jwt.verify.allowedAud"'],
    [{ verify: { audience: 'a' } }, '"auth.jwt.verify.audience" has no effect. Use "auth.jwt.verify.allowedAud"'],
    [{ trust: ok }, 'Use "auth.jwt.trusted"'],
    [{ verify: { trusted: ok } }, 'Use "auth.jwt.trusted"'],
    [{ verfiy: {} }, 'Use "auth.jwt.verify"'],
    [{ issuer: 'a' }, 'Use "auth.jwt.verify.allowedIss"'],
    [{ verify: { algorithm: 'HS256' } }, 'Use "auth.jwt.verify.algorithms"'],
    [{ verify: { required_claims: [] } }, 'Use "auth.jwt.verify.requiredClaims"'],
    [{ expiresIn: '1h' }, 'Use "auth.jwt.sign.expiresIn"']
  ]
  for (const [options, message] of mistakes) {
    await t.rejects(build(t, { auth: { jwt: { secret, ...options } } }), { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message })
  }
  const ofTheApp = bare(t).register(jwt, { secret, verify: { audience: 'a' } }).register(errorDispatch, { auth: { jwt: true } })
  await t.rejects(ofTheApp.ready(), { message: 'verify.allowedAud' })
})

t.test('a harmless unknown key of auth.jwt, or a check without a value, only warns', async t => {
  const warnings = async options => warningsOf(await build(t, { auth: { jwt: { secret, ...options } } }))
  matchList(t, await warnings({ comment: 'a', verify: { colour: 1, allowedAud: undefined } }), [/"auth.jwt.comment"/, /"auth.jwt.verify.colour"/, /no value/])
  matchList(t, await warnings({ verify: { ignoreExpiration: 'false' } }), [/switches that check off/])
  t.strictSame(await warnings({ sign: { expiresIn: '1h' }, verify: { allowedAud: 'a', cache: true }, trusted: ok }), [])
})

t.test('permissions are read from scp too, and a string of them is split', async t => {
  for (const permissions of [undefined, user => user.scp]) {
    const app = await guarded(t, { ...auth, permissions, access: { permissions: ['orders.write'] } })
    const status = claims => statusOf(app, '/', bearer(app, claims))
    t.strictSame([await status({ scp: 'orders.read orders.write' }), await status({ scp: ['orders.write'] }), await status({ scp: 'orders.writer' })], [200, 200, 403])
    t.equal(await status({ scope: 'profile', scp: 'orders.write' }), permissions ? 200 : 403)
  }
})

t.test('the deliberate 4xx of a strategy is the response, unless another admits the caller', async t => {
  const headers = { 'retry-after': '60' }
  const lockOuts = [
    throwing(new HttpError(429, 'Locked out', { headers })),
    throwing(createError(429, { headers })),
    throwing(Object.assign(Boom.tooManyRequests(), { output: { statusCode: 429, headers } })),
    throwing(errorWith({ code: 'LOCKED' })),
    async (_, reply) => !reply.code(429).headers(headers),
    async (_, reply) => { throw reply.code(429).headers(headers) && errorWith({ status: 429 }) }
  ]
  const mappings = [mapError({ code: 'LOCKED' }, { status: 429, headers })]
  for (const lockOut of lockOuts) {
    const app = await guarded(t, { ...auth, strategies: [throwing(new Error('down')), lockOut, async ({ query }) => 'key' in query] }, { mappings })
    t.has(await get(app, '/'), { statusCode: 429, headers })
    t.equal(await statusOf(app, '/?key'), 200)
  }

  const app = bare(t)
  await app.register(basicAuth, { validate: lockOuts[0] })
  await app.register(errorDispatch, { auth: { strategies: [app.basicAuth] } })
  t.has(await get(app.get('/', ok), '/', { authorization: `Basic ${btoa('a:b')}` }), { statusCode: 429, headers })
})

t.test('a JWT in a cookie without @fastify/cookie is the fault of the server', async t => {
  const app = await guarded(t, { strategies: [request => request.jwtVerify()] })
  t.equal(await statusOf(app.register(jwt, { secret, cookie: { cookieName: 'token' } }), '/'), 500)
})

t.test('challenge: false drops the Bearer challenge of the plugin, and keeps that of a strategy', async t => {
  const challenge = async (strategies, url) => {
    const app = await guarded(t, { ...auth, strategies, challenge: false })
    app.get('/own', { config: { access: 'public' } }, throwing(new HttpError(401))).get('/role', { config: { access: { roles: ['a'] } } }, ok)
    return (await get(app, url, url === '/role' ? bearer(app) : {})).headers['www-authenticate']
  }
  for (const url of ['/', '/own', '/role']) t.equal(await challenge([async () => false], url), undefined, url)
  t.equal(await challenge([async (_, reply) => !reply.header('www-authenticate', 'Cookie')], '/'), 'Cookie')
})

t.test('the params of challenge are on every Bearer challenge, and scope lists what a route needs', async t => {
  const challenge = { params: { resource_metadata: 'https://example.com/"meta"', unset: undefined }, scope: true }
  const metadata = 'resource_metadata="https://example.com/\\"meta\\""'
  const app = await guarded(t, { ...auth, challenge })
  app.get('/write', { config: { access: { permissions: ['read', 'write'] } } }, ok).get('/role', { config: { access: { roles: ['a'] } } }, ok)
  app.get('/own', ({ query }, reply) => reply.sendError(401, 'No', { headers: { 'www-authenticate': query.challenge } }))
  const header = async (url, headers = bearer(app)) => (await get(app, url, headers)).headers['www-authenticate']

  t.equal(await header('/', {}), `Bearer realm="api", ${metadata}`)
  t.equal(await header('/', bearer(app, { exp: 1 })), `Bearer realm="api", error="invalid_token", ${metadata}`)
  t.equal(await header('/write'), `Bearer realm="api", error="insufficient_scope", scope="read write", ${metadata}`)
  t.equal(await header('/role'), `Bearer realm="api", error="insufficient_scope", ${metadata}`)
  t.strictSame([await header('/own'), await header('/own?challenge=Bearer'), await header('/own?challenge=Basic')], [`Bearer realm="api", ${metadata}`, `Bearer ${metadata}`, 'Basic'])

  const byStrategy = await guarded(t, { strategies: [async () => true], access: { permissions: ['read'] }, challenge: { scope: true } })
  t.match((await get(byStrategy, '/')).headers['www-authenticate'], 'scope="read"')
})
