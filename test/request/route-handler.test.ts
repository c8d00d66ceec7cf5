import t from 'tap'
import { build, get } from '../support/app.js'

t.test('a later onRoute hook sees the name, kind and properties of a handler', async t => {
  const meta = Symbol('meta')
  const handler = Object.assign(async function listOrders (request, reply) { return this.prefix + request.id + reply.statusCode }, { role: 'a', [meta]: 1 })
  const app = await build(t)
  let seen
  app.addHook('onRoute', route => { seen = route.handler })
  app.register(async child => child.get('/orders', handler), { prefix: '/api' })

  t.equal((await get(app, '/api/orders')).body, '/apireq-1200')
  t.strictSame([seen.name, seen.length, seen.constructor.name, { ...seen }], ['listOrders', 2, 'AsyncFunction', { role: 'a', [meta]: 1 }])
})

t.test('the config of a route is as the app wrote it', async t => {
  const app = await build(t)
  app.post('/', { config: { mine: 1 }, errorHandler () {} }, async request => Reflect.ownKeys(request.routeOptions.config).map(String))
  t.strictSame((await app.inject({ method: 'POST', url: '/' })).json(), ['mine', 'url', 'method'])
})
