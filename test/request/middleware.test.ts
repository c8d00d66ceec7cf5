import cors from '@fastify/cors'
import express from '@fastify/express'
import jwt from '@fastify/jwt'
import middie from '@fastify/middie'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, bearer, build, errorWith, listen, overSocket, requestFor, scope } from '../support/app.js'

const serve = (_, response) => response.end('the data')
const fail = ({ url }, _, next) => next(errorWith({ statusCode: Number(url.slice(1)) || undefined }))

async function ask (origin, url, headers, init) {
  const response = await fetch(origin + url, { headers, ...init })
  return [response.status, await response.text() === 'the data']
}

for (const [name, plugin] of Object.entries({ '@fastify/middie': middie, '@fastify/express': express })) {
  t.test(`what ${name} mounts is under the rule of its scope`, async t => {
    for (const hideUnknownRoutes of [false, true]) {
      const app = await build(t, { auth: { ...auth, hideUnknownRoutes } })
      await app.register(plugin)
      app.use('/files', serve)
      await scope(app, '/admin', { auth: { access: { roles: ['admin'] } } }, admin => admin.use('/files', serve))
      await scope(app, '/open', { auth: { access: 'public' } }, open => open.use('/files', serve))
      const origin = await listen(app)

      t.strictSame(await ask(origin, '/files/a'), [hideUnknownRoutes ? 401 : 404, false])
      t.strictSame(await ask(origin, '/files/a', bearer(app)), [200, true])
      t.strictSame(await ask(origin, '/admin/files/a', bearer(app)), [hideUnknownRoutes ? 403 : 404, false])
      t.strictSame(await ask(origin, '/admin/files/a', bearer(app, { roles: ['admin'] })), [200, true])
      t.strictSame(await ask(origin, '/open/files/a'), [200, true])
      t.strictSame(await ask(origin, '/unknown', bearer(app)), [404, false])
    }
  })

  t.test(`an error that middleware passes on through ${name} keeps its status`, async t => {
    const reports = []
    const app = await build(t, { report: ({ status }) => reports.push(status) })
    await app.register(plugin)
    app.use('/fail', fail)
    const origin = await listen(app)
    for (const [url, status] of [['/fail/crash', 500], ['/fail/403', 403], ['/fail/400', 400]]) {
      t.strictSame(await ask(origin, url, {}, { method: 'POST' }), [status, false], url)
    }
    t.strictSame(await ask(origin, '/unknown', { 'content-type': 'application/json' }, { method: 'POST', body: '{' }), [404, false])
    t.strictSame(reports, [500, 403, 400, 404])
  })
}

for (const [name, plugin] of Object.entries({ '@fastify/middie': middie, '@fastify/express': express })) {
  t.test(`no OPTIONS request gets past the guard to what ${name} mounts, wherever @fastify/cors stands`, async t => {
    for (const order of [['cors', 'ours', 'mount'], ['ours', 'cors', 'mount'], ['ours', 'mount', 'cors']]) {
      const app = bare(t)
      const steps = {
        cors: () => app.register(cors, { preflight: false }),
        ours: () => app.register(errorDispatch, { auth }),
        mount: async () => { (await app.register(plugin)).use('/files', serve) }
      }
      for (const step of order) await steps[step]()
      const headers = { origin: 'https://example.com', 'access-control-request-method': 'GET' }
      t.strictSame(await ask(await listen(app), '/files/a', headers, { method: 'OPTIONS' }), [404, false], order.join())
    }
  })

  t.test(`beside ${name}, the refusal of the app's JWT hook on an unknown URL is still a 404`, async t => {
    const app = await build(t)
    await app.register(plugin).register(jwt, auth.jwt)
    app.use((_, __, next) => next()).addHook('onRequest', request => request.jwtVerify())
    t.strictSame(await ask(await listen(app), '/unknown'), [404, false])
  })
}

t.test('middleware that the root gets after a scope is under the rule of that scope', async t => {
  const app = await build(t, { auth: { ...auth, access: 'public' } })
  await scope(app, '/admin', { auth: { access: 'authenticated' } })
  await scope(app, '/pages', { auth: { access: 'error-dispatch' } })
  await app.register(middie)
  const origin = await listen(app.use(serve))
  t.strictSame([await ask(origin, '/admin/a'), await ask(origin, '/pages/a'), await ask(origin, '/a')], [[404, false], [404, false], [200, true]])
})

t.test('what an Express app sends itself is left alone, and an empty error of its own gets a body', async t => {
  const app = await build(t)
  await app.register(express)
  app.use('/mine', (_, response) => response.status(403).send('the data')).use('/empty', (_, response) => response.status(410).send())
  const origin = await listen(app)
  t.strictSame(await ask(origin, '/mine'), [403, true])
  t.has(await (await fetch(`${origin}/empty`)).json(), { status: 410 })
})

t.test('no spelling of a URL takes a caller from one scope to what a root mount serves in another', async t => {
  const app = await build(t, { auth })
  await app.register(cors, { preflightContinue: true }).register(middie)
  await scope(app.use(serve), '/open', { auth: { access: 'public' } })
  const admins = { access: { roles: ['admin'] } }
  await scope(app, '/admin', { auth: admins })
  await scope(app, '/tenants/:id', { auth: admins, notFound: false })
  await listen(app)
  const statusFor = async (target, claims, method = 'GET') => {
    const headers = claims ? [`authorization: ${bearer(app, claims).authorization}`] : []
    return (await overSocket(app, requestFor(target, 'origin: a', 'access-control-request-method: GET', ...headers).replace('GET', method))).status
  }

  for (const target of ['/open/../secret', '/open/..%2fsecret', '/open/%2e%2e']) t.equal(await statusFor(target), 404, target)
  for (const [target, method] of [['/ADMIN/data'], ['//admin/data'], ['/tenants/7/data'], ['/admin/data', 'OPTIONS']]) {
    t.strictSame([await statusFor(target, {}, method), await statusFor(target, { roles: ['admin'] }, method)], [404, 200], target)
  }
  t.equal(await statusFor('/open/a..b?up=/../'), 200)
})

t.test('nor does a dot segment in a URL that is long, has a semicolon or matches a route', async t => {
  const start = async options => {
    const app = await build(t, options, { routerOptions: { useSemicolonDelimiter: true } })
    await app.register(middie)
    app.use(serve).get('/posts/:slug', { config: { access: 'public' } }, () => 'post').get('/files/*', () => 'file')
    return app
  }
  const statusFor = async (app, target, claims) => (await overSocket(app, requestFor(target, ...claims ? [`authorization: ${bearer(app, claims).authorization}`] : []))).status

  const app = await start({ auth })
  await scope(app, '/open', { auth: { access: 'public' } })
  await scope(app, '/admin', { auth: { access: { roles: ['admin'] } } })
  await listen(app)
  for (const target of ['/posts/..%2Fsecret', '/posts/%252e%252e%252fsecret', '/posts/a;/../../secret', `/open/${'a'.repeat(2100)}/../../secret`, '/open/a;/../../secret']) {
    t.equal(await statusFor(app, target), 404, target.slice(0, 30))
  }
  for (const target of ['/./admin/data', '/%2e/admin/data', '/files/../admin/data', '/admin\\data', '/%2561dmin/data', '//u@h/admin/data#']) t.equal(await statusFor(app, target, {}), 404, target)
  t.equal(await statusFor(app, '/posts/a..b'), 200)

  const withRouteRule = await start({ auth })
  await listen(withRouteRule.get('/secret/*', { config: { access: { roles: ['admin'] } } }, () => 'secret'))
  t.equal(await statusFor(withRouteRule, '/a/../secret/data', {}), 404)

  const withFunction = await start({ auth: { ...auth, always: ({ params }) => params['*'].startsWith('mine/') } })
  await listen(withFunction)
  t.strictSame([await statusFor(withFunction, '/files/mine/a', {}), await statusFor(withFunction, '/files/mine/..%2Fyours', {})], [200, 404])

  const [withOneRule, withoutRules] = [await start({ auth }), await start({})]
  await Promise.all([withOneRule, withoutRules].map(listen))
  t.strictSame([await statusFor(withOneRule, '/files/../a', {}), await statusFor(withoutRules, '/posts/..%2Fa')], [200, 200])
})

t.test('a prefix guards the middleware under it, whatever form its parameter has', async t => {
  const app = await build(t, { auth })
  await app.register(middie)
  app.use(serve)
  for (const prefix of ['/orgs/:org(^\\d+$)', '/team-:team']) await scope(app, prefix, { auth: { always: () => true }, notFound: false })
  const statuses = await Promise.all(['/orgs/1/export', '/TEAM-1/export', '/teams/export'].map(async url => (await app.inject({ url, headers: bearer(app) })).statusCode))
  t.strictSame(statuses, [404, 404, 200])
})
