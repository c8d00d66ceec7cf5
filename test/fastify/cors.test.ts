// The route of @fastify/cors is open to all, so no route of the app's may be taken for it.
import cors from '@fastify/cors'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, build, ok, statusOf } from '../support/app.js'
import { beside } from '../support/plugins.js'

const hidden = { schema: { hide: true } }
const statusOfOptions = async (app, headers = {}) => (await app.inject({ method: 'OPTIONS', url: '/orders', headers })).statusCode

t.test('a hidden catch-all of another method is guarded beside @fastify/cors', async t => {
  const app = (await beside(t, 'before', cors)).get('*', hidden, ok)
  t.equal(await statusOf(app, '/orders'), 401)
})

t.test('a hidden OPTIONS route of another URL is guarded beside @fastify/cors', async t => {
  const app = (await beside(t, 'before', cors, { preflight: false })).options('/orders', hidden, ok)
  t.equal(await statusOfOptions(app), 401)
})

t.test('a hidden OPTIONS * is guarded in an app without @fastify/cors', async t => {
  const app = (await build(t, { auth })).options('*', hidden, ok)
  t.equal(await statusOfOptions(app), 401)
})

t.test('an OPTIONS * with a constraint is guarded, even if it is declared before the plugin', async t => {
  for (const prefix of ['', '/api']) {
    const app = bare(t)
    await app.register(async context => {
      await context.register(cors, { preflight: false })
      context.options('*', { ...hidden, constraints: { host: 'own' } }, ok)
      await context.register(errorDispatch, { auth })
    }, { prefix })
    t.equal((await app.inject({ method: 'OPTIONS', url: `${prefix}/orders`, headers: { host: 'own' } })).statusCode, 401)
  }
})

t.test('the route of @fastify/cors is not refused beside a constrained one that the plugin has seen', async t => {
  const app = (await beside(t, 'before', cors, { preflight: false })).options('*', { ...hidden, constraints: { host: 'own' } }, ok)
  t.strictSame([await statusOfOptions(app, { host: 'own' }), await statusOfOptions(app)], [401, 404])
})
