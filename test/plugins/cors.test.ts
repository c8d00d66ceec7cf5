import cors from '@fastify/cors'
import t from 'tap'
import { auth, bare, bearer, build, get, ok, post, scope } from '../support/app.js'
import { beside, ORDERS } from '../support/plugins.js'

const origin = { origin: 'https://shop.example.com' }
const preflight = (app, url) => app.inject({ method: 'OPTIONS', url, headers: { ...origin, 'access-control-request-method': 'POST' } })
const allowed = { 'access-control-allow-origin': origin.origin }

for (const order of ORDERS) {
  t.test(`@fastify/cors, registered ${order} the plugin, answers the preflight of a protected route`, async t => {
    const app = await beside(t, order, cors, { origin: [origin.origin] })
    app.post('/orders', ok).all('/any', () => t.fail('the handler ran'))
    for (const url of ['/orders', '/any']) t.has(await preflight(app, url), { statusCode: 204, headers: allowed }, url)
    t.strictSame(app.logs.filter(({ level }) => level >= 40).map(({ msg }) => msg.includes('register @fastify/cors before')), order === 'after' ? [true] : [])
    t.equal((await post(app, '/unknown')).statusCode, 404, 'and its route makes no path known')
  })

  t.test(`with @fastify/cors ${order} the plugin, a browser can read errors`, async t => {
    const app = await beside(t, order, cors, { origin: [origin.origin] })
    app.get('/orders', async () => { throw new Error() })
    const refusals = order === 'before' ? [['/orders', {}, 401]] : []
    for (const [url, headers, statusCode] of [['/unknown', {}, 404], ['/orders', bearer(app), 500], ...refusals]) {
      t.has(await get(app, url, { ...origin, ...headers }), { statusCode, headers: { ...allowed, vary: 'Origin, Accept' } })
    }
  })

  t.test(`with @fastify/cors ${order} the plugin, a preflight that it passes on opens no handler`, async t => {
    const app = await beside(t, order, cors, { preflightContinue: true })
    app.options('/orders', { onRequest: async () => t.fail('the hook of the route ran') }, () => t.fail('the handler ran'))
    t.equal((await preflight(app, '/orders')).statusCode, 401)
  })
}

t.test('without @fastify/cors a preflight is a request like any other', async t => {
  const app = (await build(t, { auth })).options('*', () => t.fail('the handler ran'))
  t.equal((await preflight(app, '/orders')).statusCode, 401)
})

for (const order of ORDERS) {
  t.test(`the route of @fastify/cors, registered ${order} the plugin, is open to all`, async t => {
    const passedOn = await beside(t, order, cors, { origin: [origin.origin], preflightContinue: true })
    t.has(await preflight(passedOn, '/orders'), { statusCode: 200, headers: allowed })
    const disabled = await beside(t, order, cors, { origin: false })
    t.equal((await preflight(disabled, '/orders')).statusCode, 404)
  })

  t.test(`an OPTIONS * of the app is guarded beside that of @fastify/cors, registered ${order} the plugin`, async t => {
    const app = await beside(t, order, cors, { preflight: false })
    const refused = () => t.fail('the handler ran')
    app.options('*', { constraints: { host: 'denied' }, config: { access: 'deny' }, schema: { hide: true } }, refused)
    app.options('*', { constraints: { host: 'hidden' }, schema: { hide: true } }, refused)
    app.options('*', { constraints: { host: 'plain' } }, refused)
    app.register(async child => child.options('*', { schema: { hide: true } }, refused), { prefix: '/api' })
    for (const [url, host] of [['/', 'denied'], ['/', 'hidden'], ['/', 'plain'], ['/api/orders', 'other']]) {
      t.equal((await app.inject({ method: 'OPTIONS', url, headers: { host } })).statusCode, 401, host)
    }
  })
}

t.test('@fastify/cors at the root answers the preflights of a child that had the plugin first', async t => {
  const app = bare(t)
  await scope(app, '/api', { auth }, api => api.all('/any', () => t.fail('the handler ran')))
  await app.register(cors)
  app.get('/outside', ok)
  t.strictSame([(await preflight(app, '/api/any')).statusCode, (await get(app, '/outside')).statusCode], [204, 200])
})
