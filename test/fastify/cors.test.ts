// The route of @fastify/cors is open to all, so no route of the app's may be taken for it. Each route here is
// told from it by one check only.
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

t.test('an OPTIONS * that is declared before the plugin, which cannot see its constraint, is told by its rule or its schema', async t => {
  const app = bare(t)
  await app.register(cors, { preflight: false })
  app.options('*', { ...hidden, constraints: { host: 'ruled' }, config: { access: 'deny' } }, ok)
  app.options('*', { constraints: { host: 'shown' } }, ok)
  await app.register(errorDispatch, { auth })
  for (const host of ['ruled', 'shown']) t.equal(await statusOfOptions(app, { host }), 401, host)
})
