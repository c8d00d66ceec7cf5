import bearerAuth from '@fastify/bearer-auth'
import jwt from '@fastify/jwt'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { auth, bare, bearer, build, get, HTML, ok, open, post, scope, secret, statusOf, throwing } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const callNotFound = (request, reply) => reply.callNotFound()

t.test('an unknown URL is a 404 with no token, a bad one or a good one', async t => {
  const app = await build(t, { auth })
  for (const headers of [{}, { authorization: 'Bearer bad' }, bearer(app)]) {
    t.match(await get(app, '/nope', headers), { statusCode: 404, headers: { 'www-authenticate': undefined } })
  }
})

for (const order of ['before', 'after']) {
  t.test(`an unknown URL is a 404 behind the app's own JWT hook, added ${order} the plugin`, async t => {
    const app = bare(t)
    await app.register(jwt, { secret })
    const flags = []
    const addHook = () => app.addHook('onRequest', async request => { flags.push(request.errorDispatch); await request.jwtVerify() })
    if (order === 'before') addHook()
    await app.register(errorDispatch)
    if (order === 'after') addHook()
    app.get('/', ok)
    t.strictSame([await statusOf(app, '/nope'), await statusOf(app, '/')], [404, 401])
    t.strictSame(flags, [true, false])
    t.strictSame(app.failures.map(({ status }) => status), [404, 401])
  })
}

t.test('callNotFound is a 404 behind a global preHandler that wants a token', async t => {
  for (const [preserveStatus, expected] of [[true, 404], [false, 401]]) {
    const app = await build(t, { auth, preserveStatus })
    app.addHook('preHandler', async request => { if (request.routeOptions.config.access !== 'public') await request.jwtVerify() })
    app.get('/', open, callNotFound)
    t.equal(await statusOf(app, '/'), expected)
  }
})

t.test('a refusal that a hook writes itself gives way too', async t => {
  const app = await build(t)
  await app.register(bearerAuth, { keys: new Set(['key']) })
  app.get('/', ok)
  t.match((await get(app, '/nope')).json(), { status: 404 })
  t.equal(await statusOf(app, '/'), 401)
})

t.test('on an unknown URL a 429 counts, and a crash of a hook is logged beside the 404', async t => {
  const app = await build(t)
  app.addHook('onRequest', async request => { throw request.query.limited ? new HttpError(429) : new Error('crash') })
  t.strictSame([await statusOf(app, '/nope?limited=1'), await statusOf(app, '/nope')], [429, 404])
  matchList(t, app.faults, [{ err: { message: 'crash' } }])
})

t.test('a broken or oversized body does not hide that the URL is unknown', async t => {
  const app = await build(t, {}, { bodyLimit: 20 })
  app.get('/known', ok)
  const json = { 'content-type': 'application/json' }
  for (const [payload, headers] of [['{broken', json], [JSON.stringify('x'.repeat(99)), json], ['', json], ['x', { 'content-type': ';' }]]) {
    t.strictSame([(await post(app, '/nope', payload, headers)).statusCode, (await post(app, '/known', payload, headers)).statusCode], [404, 405])
  }
})

t.test('with preserveStatus off, the refusal is the response', async t => {
  const app = await build(t, { auth, preserveStatus: false })
  app.get('/page', { config: { access: 'error-dispatch' } }, ok)
  for (const url of ['/nope', '/page']) t.strictSame([await statusOf(app, url), await statusOf(app, url, bearer(app))], [401, 404])
})

for (const [name, accept] of [['JSON', {}], ['HTML', HTML]]) {
  t.test(`two scopes that hide their routes, with a protected error page, as ${name}`, async t => {
    const app = await build(t, { auth: { ...auth, hideUnknownRoutes: true }, pages: { default: '/error' } })
    app.get('/error', async request => `page ${request.errorAttributes.status}`)
    for (const access of ['deny', 'authenticated']) {
      await scope(app, `/${access}`, { auth: { access } }, child => {
        child.get('/200', ok)
        child.get('/403', (request, reply) => reply.sendError(403))
      })
    }
    const row = async (prefix, headers) => Promise.all(['200', '403', 'unknown'].map(async route => {
      const { statusCode, body } = await get(app, `${prefix}/${route}`, { ...accept, ...headers })
      if (statusCode === 200) return statusCode
      if (name === 'JSON') t.equal(JSON.parse(body).status, statusCode)
      else t.match(body, statusCode === 401 ? '<!doctype html>' : `page ${statusCode}`)
      return statusCode
    }))
    t.strictSame(await row('/deny', {}), [401, 401, 401])
    t.strictSame(await row('/deny', bearer(app)), [403, 403, 403])
    t.strictSame(await row('/authenticated', {}), [401, 401, 401])
    t.strictSame(await row('/authenticated', bearer(app)), [200, 403, 404])
  })
}

t.test('hideUnknownRoutes hides the methods of a path from strangers', async t => {
  const app = await build(t, { auth: { ...auth, hideUnknownRoutes: true } })
  app.get('/orders', ok)
  app.get('/gone', open, callNotFound)
  t.match(await post(app, '/orders'), { statusCode: 401, headers: { allow: undefined } })
  t.equal((await post(app, '/orders', undefined, bearer(app))).statusCode, 405)
  t.equal(await statusOf(app, '/gone'), 404, 'a public route may still say so')
})

t.test('the not-found handler of an app has a rule like any route', async t => {
  const withHandler = async (config, options = {}) => {
    const app = await build(t, { auth, notFound: false, ...options })
    app.get('/gone', open, callNotFound)
    app.setNotFoundHandler({ config }, async () => 'the app shell')
    return app
  }
  const guarded = await withHandler({})
  const unguarded = await withHandler({ access: 'public' })
  const strict = await withHandler({ access: 'authenticated' }, { preserveStatus: false })
  const broken = await withHandler({ access: throwing(new Error('down')) })
  const misspelt = await withHandler({ access: 'pubic' })
  for (const url of ['/nope', '/gone']) {
    t.match((await get(guarded, url)).json(), { status: 404 })
    t.equal((await get(guarded, url, bearer(guarded))).body, 'the app shell')
    t.equal((await get(unguarded, url)).body, 'the app shell')
    t.equal(await statusOf(strict, url), 401)
    t.equal(await statusOf(broken, url, bearer(broken)), 404)
    hasList(t, broken.faults.splice(-1), [{ msg: 'The access rule of the not-found handler failed' }])
    t.equal(await statusOf(misspelt, url), 500)
  }
  t.match(misspelt.failures[0].err.message, 'the not-found handler: "config.access"')
})

t.test('credentials of one scope do not open the not-found handler of another', async t => {
  const app = await build(t, { auth, notFound: false })
  app.setNotFoundHandler(async () => 'for token holders')
  await scope(app, '', { auth: { jwt: false, strategies: [async () => true] } }, child => child.get('/gone', callNotFound))
  t.match((await get(app, '/gone')).json(), { status: 404 })
})

t.test('a refusal that a hook writes gives way before the not-found handler of an app, and its own answer stays', async t => {
  const app = await build(t, { notFound: false })
  app.addHook('onRequest', async (request, reply) => request.headers.authorization ? undefined : reply.code(401).send('no entry'))
  app.setNotFoundHandler(async (_, reply) => reply.code(403).send('mine'))
  t.has((await get(app, '/')).json(), { status: 404 })
  t.has(await get(app, '/', { authorization: 'a' }), { statusCode: 403, body: 'mine' })
})
