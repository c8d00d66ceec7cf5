import { setTimeout as sleep } from 'node:timers/promises'
import compress from '@fastify/compress'
import cookie from '@fastify/cookie'
import helmet from '@fastify/helmet'
import fastifyJwt from '@fastify/jwt'
import view from '@fastify/view'
import { Eta } from 'eta'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { auth, bare, bearer, build, get, HTML, listen, ok, open, post, scope, secret, statusOf, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'

const BUILT_IN = /^<!doctype html>[^]+Error ID/
const onlyAsPage = { config: { access: 'error-dispatch' } }
const page = async (request, reply) => reply.type('text/html').send(`page for ${request.errorAttributes?.status}`)
const failWith = async ({ params }) => { throw new HttpError(Number(params.status)) }

t.test('the page is that of the status, else of its class, else the default, else the built-in one', async t => {
  const pages = { 404: () => 'exact', '4xx': async ({ status }) => `class ${status}`, default: (_, request) => Buffer.from(`default ${request.url}`) }
  const app = (await build(t, { pages })).get('/:status', failWith)
  for (const [status, body] of [[404, 'exact'], [409, 'class 409'], [503, 'default /503']]) {
    t.has(await get(app, `/${status}`, HTML), { statusCode: status, body, headers: { 'content-type': 'text/html; charset=utf-8' } })
  }
  t.has((await get(app, '/404')).json(), { status: 404 }, 'JSON clients get no page')

  const other = (await build(t, { pages: { '5xx': () => 'server' } })).get('/:status', failWith)
  t.equal((await get(other, '/500', HTML)).body, 'server')
  t.match((await get(other, '/404', HTML)).body, BUILT_IN)
})

t.test('a page route runs with its own hooks and the credentials of the caller, in an error dispatch', async t => {
  const seen = []
  const app = await build(t, { auth, pages: { default: '/error' } })
  app.addHook('onRequest', async request => { seen.push([request.method, request.url, request.errorDispatch]) })
  app.post('/orders', throwing(new HttpError(409, 'Paid')))
  app.get('/error', async (request, reply) => {
    const { user, errorAttributes: { message, path }, ip, headers } = request
    return reply.type('application/xhtml+xml').header('cache-control', 'max-age=60').header('x-frame-options', 'DENY')
      .send([user.sub, message, path, ip, headers.cookie, headers['if-none-match']].join())
  })

  const response = await app.inject({
    method: 'POST', url: '/orders', payload: { a: 1 }, remoteAddress: '127.0.0.2', headers: { ...bearer(app), ...HTML, cookie: 'a=b', 'if-none-match': '*' }
  })
  t.has(response, {
    statusCode: 409,
    body: 'user,Paid,/orders,127.0.0.2,a=b,',
    headers: { 'content-type': 'application/xhtml+xml', 'x-frame-options': 'DENY', 'cache-control': 'no-store', location: undefined }
  })
  t.strictSame(seen, [['POST', '/orders', false], ['GET', '/error', true]])
  t.equal(app.failures.length, 1)
})

async function withAdminPage (t, options) {
  const app = await build(t, { auth, pages: { default: '/error' }, ...options })
  return app.get('/crash', open, throwing(new Error('hunter2'))).get('/error', { config: { access: { roles: ['admin'] } } }, page)
}

t.test('a page for administrators is shown to them alone, and the status survives for all', async t => {
  const app = await withAdminPage(t)
  const [admin, user] = [bearer(app, { roles: ['admin'] }), bearer(app)]
  t.has(await get(app, '/crash', { ...HTML, ...admin }), { statusCode: 500, body: 'page for 500' })
  for (const headers of [{}, user, { authorization: 'Bearer forged' }]) {
    const response = await get(app, '/crash', { ...HTML, ...headers })
    t.match(response, { statusCode: 500, body: BUILT_IN })
    t.notOk(response.headers['www-authenticate'])
  }
  t.strictSame([app.failures.length, app.faults.length], [4, 0])
  t.strictSame([await statusOf(app, '/error'), await statusOf(app, '/error', user), await statusOf(app, '/error', admin)], [401, 403, 200])
})

t.test('with preserveStatus off a stranger gets the refusal of the page, and the log the crash', async t => {
  const app = await withAdminPage(t, { preserveStatus: false })
  t.match(await get(app, '/crash', HTML), { statusCode: 401, body: '<title>401 Unauthorized', headers: { 'www-authenticate': 'Bearer realm="api"' } })
  hasList(t, app.failures, [{ status: 401, level: 50, err: { message: 'hunter2' } }])
  t.equal(await statusOf(app, '/crash', { ...HTML, ...bearer(app) }), 403)
})

t.test('an error-dispatch route is a page, and otherwise no route at all', async t => {
  const app = await build(t, { auth, pages: { default: '/errors/page' } })
  app.get('/errors/page', onlyAsPage, page).get('/private', ok)
  app.get('/pages/:name(^\\d+)', onlyAsPage, page).get('/both', onlyAsPage, page).post('/both', ok)

  t.has(await get(app, '/private', HTML), { statusCode: 401, body: 'page for 401' })
  for (const headers of [{}, bearer(app)]) t.has((await get(app, '/errors/page', headers)).json(), { status: 404 })
  for (const url of ['/errors/page', '/errors/%70age', '/pages/404']) t.equal((await post(app, url)).statusCode, 404)
  t.has(await app.inject({ method: 'PUT', url: '/both' }), { statusCode: 405, headers: { allow: 'POST' } })
})

t.test('a page may set the original status itself', async t => {
  const app = await build(t, { pages: { default: '/error' } })
  app.get('/error', async (request, reply) => page(request, reply.code(request.errorAttributes.status))).get('/:status', failWith)
  for (const status of [404, 403]) t.has(await get(app, `/${status}`, HTML), { statusCode: status, body: `page for ${status}` })
})

const BROKEN_ROUTES = {
  throws: { handler: throwing(new Error('broken')) },
  'throws the same status': { handler: throwing(new HttpError(404)) },
  redirects: { handler: async (_, reply) => reply.redirect('/login') },
  'answers with another failure': { handler: async (_, reply) => reply.code(503).send('down') },
  'is empty': { handler: async (_, reply) => reply.send() },
  'calls callNotFound': { handler: async (_, reply) => reply.callNotFound() },
  'has its crash answered by its own error handler': { handler: throwing(new Error('broken')), errorHandler: (_, __, reply) => reply.code(404).send('oops') },
  'breaks off': { handler: async (_, reply) => { reply.raw.write('<html>'); throw new Error('broken') } }
}
const BROKEN_FUNCTIONS = {
  throws: () => { throw new Error('broken') },
  rejects: throwing(new Error('broken')),
  'returns nothing': () => {},
  'sends instead of returning': (_, __, reply) => reply.code(200).send('page'),
  redirects: async (_, __, reply) => reply.redirect('/login')
}

async function fallsBack (t, app) {
  const response = await get(app, '/unknown', HTML)
  t.match(response, { statusCode: 404, body: BUILT_IN })
  t.notOk(response.headers.location)
  t.strictSame(app.failures.map(({ status, path }) => [status, path]), [[404, '/unknown']])
  t.strictSame(app.faults.map(({ msg, forErrorId }) => [msg, forErrorId]), [['The error page failed', app.failures[0].errorId]])
}

for (const [name, route] of Object.entries(BROKEN_ROUTES)) {
  t.test(`a page route that ${name} leaves the built-in page and the status, and both errors in the log`, async t => {
    await fallsBack(t, (await build(t, { pages: { default: '/error' } })).get('/error', route))
  })
}

for (const [name, broken] of Object.entries(BROKEN_FUNCTIONS)) {
  t.test(`a page function that ${name} leaves the built-in page and the status`, async t => {
    await fallsBack(t, await build(t, { pages: { default: broken } }))
  })
}

t.test('a page that never answers is given up', async t => {
  const never = () => new Promise(() => {})
  const apps = [await build(t, { pages: { default: never } }), (await build(t, { pages: { default: '/error' } })).get('/error', never)]
  await Promise.all(apps.map(app => fallsBack(t, app)))
  for (const app of apps) hasList(t, app.faults, [{ err: { message: 'No result within 5000 ms' } }])
})

t.test('a page function that starts the response itself has it aborted', async t => {
  const app = await build(t, { pages: { default: (_, __, reply) => { reply.raw.write('<html>'); return sleep(5, 'page') } } })
  await t.rejects(fetch(await listen(app), { headers: HTML }).then(response => response.text()))
  hasList(t, app.failures, [{ status: 404, aborted: true }])
})

t.test('a page behind the jwtVerify hook of the app is shown only with a token', async t => {
  const app = bare(t)
  await app.register(fastifyJwt, { secret })
  await app.register(errorDispatch, { pages: { default: '/error' } })
  app.get('/crash', throwing(new Error()))
  app.get('/error', { onRequest: request => request.jwtVerify() }, page)

  t.match(await get(app, '/crash', HTML), { statusCode: 500, body: BUILT_IN })
  t.has(await get(app, '/crash', { ...HTML, ...bearer(app) }), { statusCode: 500, body: 'page for 500' })
})

t.test('a refusal that a hook of the page writes is not taken for the page', async t => {
  for (const [preserveStatus, status] of [[true, 409], [false, 401]]) {
    const app = await build(t, { preserveStatus, pages: { default: '/error' } })
    app.get('/error', { onRequest: async (_, reply) => reply.code(401).send({ no: 'entry' }) }, page).get('/:status', failWith)
    t.match(await get(app, '/409', HTML), { statusCode: status, body: BUILT_IN })
    t.match(await get(app, '/401', HTML), { statusCode: 401, body: BUILT_IN })
  }
})

t.test('a page route can render with @fastify/view', async t => {
  const root = t.testdir({ 'error.eta': '<h1><%= it.status %></h1><p><%= it.message %></p>' })
  const app = await build(t, { pages: { default: '/error' } })
  await app.register(view, { engine: { eta: new Eta() }, root })
  app.get('/error', onlyAsPage, (request, reply) => reply.viewAsync('error.eta', request.errorAttributes))
  app.get('/', throwing(new HttpError(409, '<Paid>')))
  t.has(await get(app, '/', HTML), { statusCode: 409, body: '<h1>409</h1><p>&lt;Paid&gt;</p>', headers: { 'content-type': 'text/html; charset=utf-8' } })
})

t.test('under helmet and compress a page keeps its nonce and is compressed once', async t => {
  const app = await build(t, { pages: { 404: '/error' } })
  await app.register(helmet, { enableCSPNonces: true })
  await app.register(compress, { threshold: 0 })
  app.get('/error', onlyAsPage, async (_, reply) => reply.type('text/html').send(`<script nonce="${reply.cspNonce.script}"></script>`))
  app.get('/crash', throwing(new Error()))
  const origin = await listen(app)

  for (const [url, status] of [['/unknown', 404], ['/crash', 500]]) {
    const response = await fetch(origin + url, { headers: { ...HTML, 'accept-encoding': 'gzip' } })
    const [, nonce] = /nonce="(\w+)"/.exec(await response.text())
    t.equal(response.status, status)
    t.match(response.headers.get('content-security-policy'), `'nonce-${nonce}'`)
    if (status === 500) t.equal(response.headers.get('content-encoding'), 'gzip')
  }
})

t.test('a caller is authenticated once for the request and its page, whatever came of it', async t => {
  for (const [outcome, status, body] of [[true, 409, 'page for 409'], [false, 401, BUILT_IN], [new Error('down'), 500, BUILT_IN]]) {
    let attempts = 0
    const app = await build(t, { auth: { strategies: [async () => ++attempts && outcome] }, pages: { default: '/error' } })
    app.get('/error', page).get('/:status', failWith)
    t.match(await get(app, '/409', HTML), { statusCode: status, body })
    t.strictSame([attempts, app.failures.length, app.faults.length], [1, 1, 0])
  }
})

t.test('a page finds the user under the decoratorName of @fastify/jwt', async t => {
  const app = await build(t, { auth: { jwt: { secret, decoratorName: 'account' } }, pages: { default: '/error' } })
  app.get('/error', async request => request.account.sub).get('/:status', failWith)
  t.equal((await get(app, '/409', { ...HTML, ...bearer(app) })).body, 'user')
})

t.test('the cookies of a page route are sent, beside those of the failed request', async t => {
  const app = await build(t, { pages: { 401: '/sign-in' } })
  await app.register(cookie)
  app.get('/sign-in', onlyAsPage, async (request, reply) => page(request, reply.setCookie('csrf', 'a').setCookie('seen', 'b')))
  app.get('/', async (_, reply) => reply.setCookie('from', 'c').sendError(401))
  t.strictSame((await get(app, '/', HTML)).cookies.map(({ name }) => name).sort(), ['csrf', 'from', 'seen'])
})

t.test('no other method gives away a route that exists only as a page', async t => {
  const app = await build(t, {}, { rewriteUrl: ({ url }) => url.replace(/^\/v1/, ''), routerOptions: { useSemicolonDelimiter: true } })
  const patterns = ['/optional/:status?', '/nested/:status(^(4|5)\\d+)', '/two/:from-:to', '/colon::page']
  for (const url of patterns) app.get(url, onlyAsPage, page)
  app.route({ method: ['GET', 'PUT'], url: '/both', ...onlyAsPage, handler: page }).get('/optional/list', ok)

  for (const url of ['/optional', '/optional/404', '/v1/optional/404', '/optional/4%2F4;a', '/nested/404', '/two/1-2', '/colon:page', '/both']) {
    t.has(await post(app, url), { statusCode: 404, headers: { allow: undefined } }, url)
  }
  t.equal((await post(app, '/v1/optional/list')).statusCode, 405)
})

t.test('a page with other strategies authenticates the caller itself, and one whose error was recovered from is no page', async t => {
  const app = await build(t, { auth, pages: { 409: '/other/page', 410: '/recovered' } })
  await scope(app, '/other', { auth: { jwt: false, strategies: [async () => false] } }, other => other.get('/page', page))
  app.get('/recovered', { errorHandler: () => 'fine' }, throwing(new Error('broken'))).get('/:status', failWith)
  for (const status of [409, 410]) t.match(await get(app, `/${status}`, { ...HTML, ...bearer(app) }), { statusCode: status, body: BUILT_IN })
  hasList(t, app.faults, [{ err: { message: 'broken' } }])
})
