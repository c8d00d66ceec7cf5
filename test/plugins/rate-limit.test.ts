import rateLimit from '@fastify/rate-limit'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, bearer, build, get, ok, post } from '../support/app.js'

const limit = { max: 2, timeWindow: '1 minute' }

async function statuses (request) {
  return [(await request()).statusCode, (await request()).statusCode, (await request()).statusCode]
}

/** The set-up that the docs give: the limiter as a hook of the app, ahead of the plugin. */
async function limitedFirst (t, options) {
  const app = bare(t)
  await app.register(rateLimit, { ...limit, global: false })
  const count = app.createRateLimit()
  app.addHook('onRequest', async (request, reply) => {
    if (request.errorAttributes !== null) return
    const usage = await count(request)
    if (!usage.isAllowed && usage.isExceeded) return reply.sendError(429, undefined, { headers: { 'retry-after': usage.ttlInSeconds } })
  })
  await app.register(errorDispatch, { auth, ...options })
  return app.get('/orders', ok)
}

t.test('a limiter ahead of the plugin ends repeated bad tokens with a 429', async t => {
  const app = await limitedFirst(t)
  t.strictSame(await statuses(() => get(app, '/orders', { authorization: 'Bearer forged' })), [401, 401, 429])
  t.match((await get(app, '/orders')).headers, { 'retry-after': /^\d+$/ })
})

t.test('it leaves the limits of single routes in force', async t => {
  const app = (await limitedFirst(t)).post('/login', { config: { access: 'public', rateLimit: { max: 1 } } }, ok)
  t.strictSame(await statuses(() => post(app, '/login')), [200, 429, 429])
})

t.test('it counts unknown URLs too, and an error page costs nothing', async t => {
  const app = await limitedFirst(t, { pages: { default: '/error' } })
  app.get('/error', { config: { access: 'error-dispatch' } }, async () => 'page')
  t.strictSame(await statuses(() => get(app, '/unknown', { accept: 'text/html' })), [404, 404, 429])
  t.has(await get(app, '/unknown', { accept: 'text/html' }), { statusCode: 429, body: 'page' })
})

t.test('the 429 of a route has Retry-After, and comes ahead of validation', async t => {
  const app = await build(t, { auth })
  await app.register(rateLimit, limit)
  app.post('/orders', { schema: { body: { type: 'object', required: ['sku'] } } }, ok)
  const send = () => post(app, '/orders', {}, bearer(app))

  t.strictSame(await statuses(send), [400, 400, 429])
  const response = await send()
  t.match(response.headers, { 'retry-after': /^\d+$/, 'x-ratelimit-remaining': '0' })
  t.match(response.json(), { status: 429, error: 'Too Many Requests', message: 'Rate limit exceeded' })
})
