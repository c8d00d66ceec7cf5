import { once } from 'node:events'
import { connect } from 'node:http2'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, build, get, listen, ok, open, post, scope } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

t.test('unknown URLs and callNotFound go through the pipeline', async t => {
  const app = await build(t)
  app.get('/orders/:id', async (_, reply) => reply.callNotFound())
  for (const url of ['/unknown', '/orders/7']) t.has((await get(app, url)).json(), { status: 404, message: 'Not Found', path: url })
  hasList(t, app.failures, [{ route: undefined }, { route: '/orders/:id' }])
})

t.test('notFound: false leaves the handler to the app, which can still hand a URL back', async t => {
  const app = await build(t, { auth, notFound: false })
  app.setNotFoundHandler(open, async (request, reply) => {
    if (request.url === '/crash') throw new Error('hunter2')
    return request.url.startsWith('/api') ? reply.callNotFound() : 'the single-page app'
  })
  t.has(await get(app, '/settings'), { statusCode: 200, body: 'the single-page app' })
  t.has((await get(app, '/api/unknown')).json(), { status: 404, path: '/api/unknown' })
  t.has((await get(app, '/crash')).json(), { status: 500, message: 'Internal Server Error' })
})

t.test('a not-found handler that the app set first is kept', async t => {
  const app = bare(t).setNotFoundHandler(async () => 'mine')
  await app.register(errorDispatch)
  t.equal((await get(app, '/')).body, 'mine')
})

t.test('a not-found handler with a wrong rule lets nobody in', async t => {
  const app = await build(t, { notFound: false })
  app.setNotFoundHandler({ config: { access: 'authenticated' } }, ok)
  t.equal((await get(app, '/')).statusCode, 500)
  matchList(t, app.failures, [{ err: { message: 'the not-found handler: "config.access" needs a user' } }])
})

t.test('callNotFound is our 404 in a child that does not own the not-found handler', async t => {
  const app = bare(t)
  scope(app, undefined, { notFound: false }, child => child.get('/', async (_, reply) => reply.callNotFound()))
  scope(app, undefined, {}, child => child.get('/second', async (_, reply) => reply.callNotFound()))
  t.has((await get(app, '/second')).json(), { status: 404, path: '/second' })
  t.has((await get(app, '/')).json(), { statusCode: 404 }, 'and that of Fastify with notFound: false')
})

t.test('a known path under another method is a 405 with Allow', async t => {
  const app = await build(t, { auth })
  app.get('/orders', ok).put('/orders/:id', ok).delete('/orders/:id', ok)

  const response = await post(app, '/orders?page=1')
  t.has(response, { statusCode: 405, headers: { allow: 'GET, HEAD' } })
  t.has(response.json(), { status: 405, error: 'Method Not Allowed' })
  t.strictSame((await get(app, '/orders/7')).headers.allow.split(', ').sort(), ['DELETE', 'PUT'])
  t.equal((await post(app, '/orders', '{', { 'content-type': 'application/json' })).statusCode, 405)
  for (const url of ['/orders/7/items', `/orders/${'7'.repeat(101)}`]) t.has(await get(app, url), { headers: { allow: undefined } })
})

t.test('a catch-all route makes no path known, and hides none', async t => {
  const app = await build(t)
  app.options('*', ok).get('/*', async (_, reply) => reply.callNotFound()).put('/orders', ok)
  t.equal((await post(app, '/unknown')).statusCode, 404)
  t.has(await get(app, '/orders'), { statusCode: 405, headers: { allow: 'PUT' } })
})

t.test('a route whose constraint is not met is unknown', async t => {
  const app = await build(t)
  app.get('/', { constraints: { version: '1.0.0' } }, ok)
  t.equal((await get(app, '/')).statusCode, 404)
  t.equal((await post(app, '/', undefined, { 'accept-version': '1.x' })).statusCode, 405)
})

t.test('methodNotAllowed: false makes it a 404', async t => {
  const app = (await build(t, { methodNotAllowed: false })).get('/', ok)
  t.has(await post(app, '/'), { statusCode: 404, headers: { allow: undefined } })
})

const tenant = { name: 'tenant', storage: () => new Map(), validate () {}, deriveConstraint: ({ headers }) => headers['x-tenant'] }
const withTenantRoutes = app => app.get('/orders', { constraints: { tenant: 'a' } }, ok).put('/orders', ok).put('/plain', ok)

t.test('Allow follows a constraint strategy of the app', async t => {
  const app = withTenantRoutes(await build(t, {}, { routerOptions: { constraints: { tenant } } }))
  t.has(await post(app, '/orders', undefined, { 'x-tenant': 'a' }), { statusCode: 405, headers: { allow: 'GET, HEAD, PUT' } })
  t.has(await post(app, '/orders', undefined, { 'x-tenant': 'b' }), { statusCode: 405, headers: { allow: 'PUT' } })
})

t.test('a path whose constraint cannot be derived is a 404, and other paths are still a 405', async t => {
  const added = await build(t)
  added.addConstraintStrategy(tenant)
  const later = { ...tenant, deriveConstraint: (request, _, done) => done(null, tenant.deriveConstraint(request)) }
  for (const app of [added, await build(t, {}, { routerOptions: { constraints: { tenant: later } } })].map(withTenantRoutes)) {
    t.strictSame([(await post(app, '/orders', undefined, { 'x-tenant': 'a' })).statusCode, (await post(app, '/plain')).statusCode], [404, 405])
  }
})

t.test('Allow follows the host that the router saw, whatever a trusted proxy says', async t => {
  const app = await build(t, {}, { trustProxy: true })
  app.get('/', { constraints: { host: 'inner' } }, ok).put('/', { constraints: { host: 'outer' } }, ok)
  t.has(await post(app, '/', undefined, { host: 'inner', 'x-forwarded-host': 'outer' }), { statusCode: 405, headers: { allow: 'GET, HEAD' } })
})

t.test('a URL that has a route for its method, but reaches the 404 all the same, gets no Allow', async t => {
  const app = bare(t).addHook('onRequest', (_, reply) => { reply.callNotFound() })
  await app.register(errorDispatch)
  t.has(await get(app.get('/', ok).put('/', ok), '/'), { statusCode: 404, headers: { allow: undefined } })
})

t.test('Allow follows the authority of an HTTP/2 request', async t => {
  const app = (await build(t, {}, { http2: true, forceCloseConnections: undefined })).get('/', { constraints: { host: 'inner' } }, ok)
  const session = connect(await listen(app))
  const [headers] = await once(session.request({ ':method': 'DELETE', ':authority': 'inner' }).resume(), 'response')
  session.destroy()
  t.has(headers, { ':status': 405, allow: 'GET, HEAD' })
})

t.test('a not-found handler of the app in a scope of error pages still answers', async t => {
  const app = await build(t, { auth: { access: 'error-dispatch' }, notFound: false })
  t.equal((await get(app.setNotFoundHandler(async () => 'mine'), '/')).body, 'mine')
})
