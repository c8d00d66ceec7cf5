import cors from '@fastify/cors'
import t from 'tap'
import errorDispatch from '../../index.js'
import { bare, build, get, HTML, ok } from '../support/app.js'
import { textOf } from './support.js'

async function appWith (t, routes, options = {}, server = {}) {
  const app = await build(t, { debug: true, ...options }, server)
  for (const [method, url] of routes.map(route => route.split(' '))) app.route({ method, url, handler: ok })
  return app
}

async function closestTo (app, request) {
  const [method, url] = request.split(' ')
  return (await app.inject({ method, url })).json().debug.routes
}

const SHOP = [
  'GET /', 'GET /health', 'GET /orders', 'POST /orders', 'GET /orders/:id', 'DELETE /orders/:id', 'GET /orders/:id/lines',
  'GET /api/v1/customers/:id', 'GET /reports/', 'GET /files/*', 'GET /posts/:slug?', 'POST /jobs::run', 'GET /café'
]

t.test('the route that was meant comes first', async t => {
  const app = await appWith(t, SHOP)
  const MEANT = {
    'GET /odrers': 'GET /orders',
    'GET /order/7': 'GET /orders/:id',
    'GET /orders/7/line': 'GET /orders/:id/lines',
    'GET /Orders/7?page=2': 'GET /orders/:id',
    'GET /health/': 'GET /health',
    'GET /reports': 'GET /reports/',
    'GET //health': 'GET /health',
    'GET /customers/7': 'GET /api/v1/customers/:id',
    'GET /api/customers/7': 'GET /api/v1/customers/:id',
    'GET /api/v2/customers/7': 'GET /api/v1/customers/:id',
    'GET /api/health': 'GET /health',
    'GET /api/v1/orders/7': 'GET /orders/:id',
    'GET /v2/customers/7': 'GET /api/v1/customers/:id',
    'GET /file/a/b.txt': 'GET /files/*',
    'GET /post': 'GET /posts/:slug?',
    'POST /job:run': 'POST /jobs::run',
    'GET /CAF%C3%89': 'GET /café',
    'POST /order': 'POST /orders',
    'POST /': 'GET /'
  }
  for (const [request, route] of Object.entries(MEANT)) t.equal((await closestTo(app, request))[0], route, request)
})

t.test('for another method, the methods of that path are listed, without Fastify\'s HEAD routes', async t => {
  for (const methodNotAllowed of [true, false]) {
    t.strictSame(await closestTo(await appWith(t, SHOP, { methodNotAllowed }), 'PUT /orders/7'), ['GET /orders/:id', 'DELETE /orders/:id'])
  }
})

t.test('a URL that is close to nothing gets no routes, though a parameter or a wildcard would fit any', async t => {
  const app = await appWith(t, [...SHOP, 'GET /:tenant/:page/:part'])
  await app.register(cors)
  t.strictSame(await closestTo(app, 'GET /wp-login.php'), [])
  t.strictSame(await closestTo(app, `GET ${'/orders'.repeat(1000)}`), [])
  t.match(textOf((await get(app, '/wp-login.php', HTML)).body), 'No route comes close')
})

t.test('there are at most five', async t => {
  const app = await appWith(t, Array.from({ length: 9 }, (_, at) => `GET /v${at}/orders`))
  t.equal((await closestTo(app, 'GET /orders')).length, 5)
})

t.test('routes from before the plugin and from other contexts count, and error pages don\'t', async t => {
  const app = bare(t).get('/early', ok)
  await app.register(errorDispatch, { debug: true })
  await app.register(async child => child.route({ method: ['PUT', 'PATCH'], url: '/users', handler: ok }), { prefix: '/admin' })
  app.get('/oops', { config: { access: 'error-dispatch' } }, ok)
  t.strictSame(await closestTo(app, 'GET /erly'), ['GET /early'])
  t.strictSame(await closestTo(app, 'PATCH /users'), ['PATCH /admin/users'])
  t.strictSame(await closestTo(app, 'GET /oop'), [])
})

t.test('a 404 that a route raises has none, and one from the app\'s not-found handler has', async t => {
  const app = await appWith(t, SHOP, { notFound: false })
  app.get('/order', (_, reply) => reply.sendError(404))
  app.setNotFoundHandler((_, reply) => reply.sendError(404))
  t.equal(await closestTo(app, 'GET /order'), undefined)
  t.strictSame(await closestTo(app, 'GET /helth'), ['GET /health'])
})

t.test('the URL is compared as rewriteUrl left it', async t => {
  const app = await appWith(t, SHOP, {}, { rewriteUrl: ({ url }) => url.replace('/a/b/c', '') })
  t.strictSame(await closestTo(app, 'GET /a/b/c/helth'), ['GET /health'])
})

t.test('the page says how each route differs, and links to those that a browser can open', async t => {
  const app = await appWith(t, SHOP)
  app.get('/versioned', { constraints: { version: '2.0.0' } }, ok)
  const pageFor = async (url, method = 'GET') => (await app.inject({ method, url, headers: HTML })).body

  t.match(await pageFor('/helth'), '<a href="/health">/<mark>health</mark></a>')
  t.match(textOf(await pageFor('/Health/')), 'GET /health the case differs, and the slashes differ')
  t.match(textOf(await pageFor('/health', 'POST')), 'GET /health the method differs')
  t.match(textOf(await pageFor('/customers/7')), 'GET /api/v1/customers/:id the route has a prefix')
  t.notMatch(await pageFor('/customers/7'), '<a ')
  t.match(textOf(await pageFor('/versioned')), /GET \/versioned the path fits.+constraints/)
})
