import cookie from '@fastify/cookie'
import jwt from '@fastify/jwt'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, bearer, build, get, ok, open, scope, secret, statusOf } from '../support/app.js'
import { matchList } from '../support/lists.js'

const INVALID = 'Bearer realm="api", error="invalid_token"'
const now = () => Math.floor(Date.now() / 1000)
const part = value => Buffer.from(JSON.stringify(value)).toString('base64url')

t.test('a missing token gets a challenge without an error', async t => {
  const app = await build(t, { auth: { ...auth, realm: 'the "orders" API' } })
  app.get('/', ok)
  for (const headers of [{}, { authorization: 'Basic YTpi' }]) {
    const response = await get(app, '/', headers)
    t.equal(response.statusCode, 401)
    t.equal(response.headers['www-authenticate'], 'Bearer realm="the \\"orders\\" API"')
  }
})

t.test('every kind of bad token is a 401 with invalid_token', async t => {
  const app = await build(t, { auth: { jwt: { secret, verify: { algorithms: ['HS256'], allowedIss: 'us' } } } })
  app.get('/', ok)
  const tokens = {
    'not yet valid': app.jwt.sign({ iss: 'us', nbf: now() + 600 }),
    expired: app.jwt.sign({ iss: 'us', exp: now() - 600 }),
    'another algorithm': app.jwt.sign({ iss: 'us' }, { algorithm: 'HS512' }),
    'another key': app.jwt.sign({ iss: 'us' }, { key: 'another-key' }),
    'another issuer': app.jwt.sign({ iss: 'them' }),
    unsigned: `${part({ alg: 'none' })}.${part({ iss: 'us' })}.`,
    'no object inside': `${part({ alg: 'HS256' })}.${part('text')}.abc`,
    garbage: 'garbage',
    'two words': 'a b'
  }
  for (const [name, token] of Object.entries(tokens)) {
    const response = await get(app, '/', { authorization: `Bearer ${token}` })
    t.strictSame([response.statusCode, response.headers['www-authenticate']], [401, INVALID], name)
  }
  t.equal(await statusOf(app, '/', bearer(app, { iss: 'us' })), 200)
  t.notMatch(JSON.stringify(app.logs), tokens.expired, 'no token is logged')
})

t.test('a missing role is insufficient_scope', async t => {
  const app = await build(t, { auth })
  app.get('/', { config: { access: { roles: ['admin'] } } }, ok)
  const response = await get(app, '/', bearer(app))
  t.strictSame([response.statusCode, response.headers['www-authenticate']], [403, 'Bearer realm="api", error="insufficient_scope"'])
})

t.test('a 401 of the app gets a challenge too', async t => {
  const app = await build(t, { auth })
  app.get('/', (_, reply) => reply.sendError(401))
  t.equal((await get(app, '/', bearer(app))).headers['www-authenticate'], 'Bearer realm="api"')
})

t.test('a key server that is down is a 500', async t => {
  const signer = await build(t, { auth })
  const app = await build(t, { auth: { jwt: { secret: async () => { throw new Error('jwks.internal is down') } } } })
  app.get('/', ok)
  const response = await get(app, '/', bearer(signer))
  t.equal(response.statusCode, 500)
  t.notMatch(response.body, 'jwks')
  t.match(app.failures[0].err.stack, 'jwks.internal')
})

t.test('the options of @fastify/jwt apply', async t => {
  const messages = { noAuthorizationInHeaderMessage: 'Sign in first', authorizationTokenInvalid: 'No good' }
  const app = await build(t, {
    auth: { jwt: { secret, messages, trusted: (_, { sub }) => sub !== 'revoked', formatUser: ({ sub }) => ({ name: sub }) } }
  })
  app.get('/', async request => request.user)
  t.strictSame((await get(app, '/', bearer(app))).json(), { name: 'user' })
  t.equal(await statusOf(app, '/', bearer(app, { sub: 'revoked' })), 401)
  t.equal((await get(app, '/')).json().message, 'Sign in first')
  t.equal((await get(app, '/', bearer(app, { nbf: now() + 600 }))).json().message, 'No good')
})

t.test('a token can come from extractToken', async t => {
  const extractToken = ({ query }) => query.crash === undefined ? query.token : query.crash.missing.member
  const app = await build(t, { auth: { jwt: { secret, verify: { extractToken } } } })
  app.get('/', ok)
  t.equal(await statusOf(app, `/?token=${app.jwt.sign({})}`), 200)
  t.equal((await get(app, '/')).headers['www-authenticate'], 'Bearer realm="api"')
  t.equal((await get(app, '/?token=bad')).headers['www-authenticate'], INVALID)
  t.equal(await statusOf(app, '/?crash'), 500)
})

for (const order of ['before', 'after']) {
  t.test(`a token can come in a cookie, with @fastify/cookie registered ${order} the plugin`, async t => {
    const app = bare(t)
    if (order === 'before') await app.register(cookie)
    await app.register(errorDispatch, { auth: { jwt: { secret, cookie: { cookieName: 'token', signed: false } } } })
    if (order === 'after') await app.register(cookie)
    app.get('/', ok)
    t.equal(await statusOf(app, '/', { cookie: `token=${app.jwt.sign({})}` }), 200)
    t.equal((await get(app, '/', { cookie: 'token=bad' })).headers['www-authenticate'], INVALID)
    t.equal((await get(app, '/')).headers['www-authenticate'], 'Bearer realm="api"')
    t.equal(await statusOf(app, '/nope'), 404)
  })
}

t.test('jwt: true uses the registration of the app', async t => {
  const app = bare(t)
  await app.register(jwt, { secret, decoratorName: 'account' })
  await app.register(errorDispatch, { auth: { jwt: true } })
  app.get('/', { config: { access: { roles: ['admin'] } } }, async request => request.account.sub)
  t.equal((await get(app, '/', bearer(app, { roles: ['admin'] }))).body, 'user')
  t.equal(await statusOf(app, '/'), 401)
})

t.test('a scope can have a secret of its own, or a namespace', async t => {
  const app = await build(t, { auth })
  let partner
  app.get('/', ok)
  await scope(app, '/partner', { auth: { jwt: { secret: 'the-partner-key' } } }, child => {
    partner = bearer(child, { sub: 'partner' })
    child.get('/', async request => request.user.sub)
  })
  t.equal((await get(app, '/partner', partner)).body, 'partner')
  t.strictSame([await statusOf(app, '/partner', bearer(app)), await statusOf(app, '/', partner), await statusOf(app, '/', bearer(app))], [401, 401, 200])

  for (const naming of [{}, { jwtVerify: 'verifyStaff' }]) {
    const named = await build(t, { auth: { jwt: { secret, namespace: 'staff', ...naming } } })
    named.get('/', ok)
    t.strictSame([await statusOf(named, '/'), await statusOf(named, '/', bearer(app))], [401, 200])
  }
})

t.test('a bad token is a 401 with a challenge when a hook or strategy of the app verifies it', async t => {
  const verify = async request => { await request.jwtVerify() }
  const byHook = await build(t)
  byHook.register(jwt, { secret }).addHook('onRequest', verify).get('/', ok)
  const byStrategy = await build(t, { auth: { strategies: [verify] } })
  byStrategy.register(jwt, { secret }).get('/', ok)

  for (const app of [await byHook.ready(), await byStrategy.ready()]) {
    t.has(await get(app, '/'), { statusCode: 401, headers: { 'www-authenticate': 'Bearer realm="api"' } })
    const otherAlgorithm = app.jwt.sign({}, { algorithm: 'HS512' }).replace(/^[^.]+/, Buffer.from('{"alg":"RS256"}').toString('base64url'))
    for (const headers of [bearer(app, { nbf: now() + 600 }), bearer(app, { exp: 1 }), { authorization: `Bearer ${otherAlgorithm}` }, { authorization: 'Bearer a b' }]) {
      t.has(await get(app, '/', headers), { statusCode: 401, headers: { 'www-authenticate': 'Bearer realm="api", error="invalid_token"' } })
      t.equal(await statusOf(app, '/unknown', headers), 404)
    }
  }
})

t.test('a trusted that rejects without a reason refuses', async t => {
  const app = (await build(t, { auth: { jwt: { secret, trusted: () => Promise.reject() } } })).get('/', ok)
  t.equal(await statusOf(app, '/', bearer(app)), 401)
})

t.test('a second @fastify/jwt in a child does not lend its key to the guard', async t => {
  const app = await build(t, { auth })
  let token
  await app.register(async child => {
    await child.register(jwt, { secret: 'for-links-in-mail', decoratorName: 'link' })
    token = child.get('/', ok).jwt.sign({})
  })
  t.equal(await statusOf(app, '/', { authorization: `Bearer ${token}` }), 500)
  matchList(t, app.failures, [{ err: { message: 'Give it a namespace' } }])
})

t.test('nor does a scope that has strategies of its own take the second key', async t => {
  const app = await build(t, { auth })
  let token
  await app.register(async child => {
    await child.register(jwt, { secret: 'another-key-for-these-tests-only', decoratorName: 'link' })
    await child.register(errorDispatch, { auth: { strategies: [async () => false] } })
    token = child.get('/', ok).jwt.sign({})
  })
  t.equal(await statusOf(app, '/', { authorization: `Bearer ${token}` }), 500)
})

t.test('jwtVerify sets the user in an app that has its own decorator for it', async t => {
  const app = bare(t).decorateRequest('user', null)
  await app.register(errorDispatch, { auth })
  app.get('/guarded', async request => request.user.sub)
  app.get('/by-hand', open, async request => await request.jwtVerify() && request.user.sub)
  for (const url of ['/guarded', '/by-hand']) t.equal((await get(app, url, bearer(app))).body, 'user')
})

t.test('a function among the options that crashes is a 500', async t => {
  const headers = bearer(await build(t, { auth }))
  const crash = request => request.session.token
  for (const options of [{ secret, verify: { extractToken: crash } }, { secret: crash }, { secret, formatUser: crash }]) {
    const app = await build(t, { auth: { jwt: options } })
    t.equal(await statusOf(app.get('/', ok), '/', headers), 500)
  }
})
