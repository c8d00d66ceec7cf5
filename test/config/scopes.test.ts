import { createRequire } from 'node:module'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { auth, bare, bearer, build, errorWith, get, HTML, ok, open, scope, statusOf, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'
import { mediaTypeOf } from '../support/schemas.js'

t.test('an API always answers JSON:API, while a shop and an admin area have their own 404 pages', async t => {
  const app = await build(t, { pages: { default: () => 'root page' } })
  scope(app, '/api', { formats: ['jsonapi'] }, api => api.get('/crash', throwing(new Error())))
  scope(app, '/shop', { pages: { 404: () => 'shop page' } }, shop => shop.get('/crash', throwing(new Error())))
  scope(app, '/admin', { pages: { 404: () => 'admin page' } })

  for (const url of ['/api', '/api/unknown', '/api/crash']) t.equal(mediaTypeOf(await get(app, url, HTML)), 'application/vnd.api+json')
  const pages = { '/shop/unknown': 'shop page', '/admin/a/b': 'admin page', '/shop/crash': 'root page', '/shopping': 'root page' }
  for (const [url, page] of Object.entries(pages)) t.equal((await get(app, url, HTML)).body, page, url)
})

t.test('a scope overrides some options and inherits the rest, and is logged once however deep', async t => {
  const reports = []
  const app = await build(t, { auth, formats: ['problem'], report: ({ status }) => reports.push(status) })
  scope(app, '/a', { auth: { access: { roles: ['a'] } } }, a => {
    scope(a, '/b', { auth: { realm: 'b', access: undefined } }, b => b.get('/', ok))
  })

  const response = await get(app, '/a/b')
  t.has(response.headers, { 'content-type': 'application/problem+json', 'www-authenticate': 'Bearer realm="b"' })
  t.equal(await statusOf(app, '/a/b', bearer(app)), 403)
  t.equal(await statusOf(app, '/a/b', bearer(app, { roles: ['a'] })), 200)
  t.strictSame([reports, app.failures.map(({ status }) => status)], [[401, 403], [401, 403]])
})

t.test('siblings under one prefix do not see each other, and the first answers its unknown URLs', async t => {
  const app = await build(t)
  scope(app, '/v1', { formats: ['problem'] }, first => first.get('/first', throwing(new Error())))
  scope(app, '/v1/', { formats: ['jsonapi'] }, second => second.get('/second', throwing(new Error())))
  scope(app, undefined, { formats: ['html'] }, third => third.get('/third', throwing(new Error())))
  scope(app, '/t/:a', { formats: ['problem'] })
  scope(app, '/t/:b', { formats: ['html'] })

  const types = await Promise.all(['/v1/first', '/v1/second', '/v1/unknown', '/third', '/unknown', '/t/1/x'].map(async url => mediaTypeOf(await get(app, url))))
  t.strictSame(types, ['application/problem+json', 'application/vnd.api+json', 'application/problem+json', 'text/html', 'application/json', 'application/problem+json'])
})

t.test('the plugin works when it is registered only in children', async t => {
  const app = bare(t)
  app.get('/outside', throwing(errorWith({ statusCode: 409 })))
  scope(app, '/a', { auth }, a => a.get('/', ok))
  scope(app, '/b', { auth }, b => b.get('/', open, throwing(new Error('hunter2'))))

  t.has((await get(app, '/a')).json(), { status: 401 })
  t.has((await get(app, '/a/unknown')).json(), { status: 404 })
  t.has((await get(app, '/b')).json(), { status: 500, message: 'Internal Server Error' })
  t.strictSame((await get(app, '/outside')).json(), { statusCode: 409, error: 'Conflict', message: 'the message' })
  t.has((await get(app, '/unknown')).json(), { statusCode: 404 })
  t.strictSame(app.logs.filter(({ level }) => level === 40), [])
})

t.test('a scope can come from the CommonJS copy of the package', async t => {
  const app = await build(t, { auth })
  app.register(async child => {
    await child.register(createRequire(import.meta.url)('fastify-error-dispatch'), { formats: ['problem'] })
    child.get('/', ok)
  }, { prefix: '/cjs' })
  t.has((await get(app, '/cjs')).json(), { status: 401, title: 'Unauthorized' })
  t.has((await get(app, '/cjs/unknown')).json(), { status: 404, title: 'Not Found' })
  t.equal(app.failures.length, 2)
})

t.test('the error handler of a child or a route goes first, and what it rethrows comes to us', async t => {
  const errorHandler = (error, _, reply) => {
    if (error.code === 'MINE') return reply.code(418).send({ mine: true })
    if (error.code === 'FINE') return reply.code(200).send({ fine: true })
    if (error.code === 'SEND') return reply.sendError(410, 'Reworded')
    if (error.code === 'EMPTY') return reply.code(502).send()
    throw error.code === 'SWAP' ? new HttpError(409, 'Swapped') : error
  }
  const handler = async ({ query }) => { throw errorWith(query, 'hunter2') }
  const app = await build(t)
  app.get('/route', { errorHandler }, handler)
  app.register(async child => child.setErrorHandler(errorHandler).get('/child', handler))
  app.register(async child => child.setErrorHandler(async (...args) => errorHandler(...args)).get('/async', handler))

  for (const url of ['/route', '/child', '/async']) {
    const answer = async code => (await get(app, `${url}?code=${code}`)).json()
    t.strictSame(await answer('MINE'), { mine: true })
    t.strictSame(await answer('FINE'), { fine: true })
    t.has(await answer('SEND'), { status: 410, message: 'Reworded' })
    t.has(await answer('EMPTY'), { status: 502, message: 'Bad Gateway' })
    t.has(await answer('SWAP'), { status: 409, message: 'Swapped' })
    t.has(await answer('OTHER'), { status: 500, message: 'Internal Server Error' })
    t.strictSame(app.failures.map(({ status }) => status), [418, 410, 502, 409, 500], 'each failure is logged once, whoever answers it')
    app.logs.length = 0
  }
})

t.test('routes declared before the plugin are guarded and handled, with one warning', async t => {
  const app = bare(t)
  app.get('/private', ok)
  app.get('/crash', open, throwing(errorWith({ headers: { 'set-cookie': 'a=b' } }, 'hunter2')))
  app.get('/text', open, throwing('hunter2'))
  app.get('/misspelt', { config: { access: 'pubic' } }, ok)
  await app.register(errorDispatch, { auth })

  matchList(t, app.logs, [{ level: 40, msg: 'declared before the plugin' }])
  t.equal(app.logs.length, 1)
  t.has((await get(app, '/private')).json(), { status: 401 })
  for (const url of ['/crash', '/text', '/misspelt']) {
    const response = await get(app, url)
    t.has(response.json(), { status: 500, message: 'Internal Server Error' }, url)
    t.has(response.headers, { 'set-cookie': undefined })
  }
  t.equal(app.failures.length, 4)
})

t.test('a registration that is not awaited covers the routes after it', async t => {
  const app = bare(t)
  app.register(errorDispatch, { auth })
  app.get('/private', ok)
  app.get('/crash', open, throwing(new Error('hunter2')))
  t.has((await get(app, '/private')).json(), { status: 401 })
  t.has((await get(app, '/crash')).json(), { status: 500, message: 'Internal Server Error' })
})

t.test('an error handler of the app can send a browser to the sign-in page', async t => {
  const app = await build(t, { auth })
  app.register(async site => {
    site.setErrorHandler((error, request, reply) => {
      if (error.statusCode === 401 && request.headers.accept?.includes('text/html')) return reply.redirect('/login')
      throw error
    })
    site.get('/account', async () => 'yours')
  })
  for (const headers of [{}, { authorization: 'Bearer forged' }]) {
    t.has(await get(app, '/account', { ...headers, accept: 'text/html' }), { statusCode: 302, headers: { location: '/login' } })
    t.has((await get(app, '/account', headers)).json(), { status: 401 })
  }
})
