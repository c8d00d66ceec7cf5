// What a hook behind the guard serves must not reach a caller whom the route's rule has refused.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, bearer, build, get, ok, open } from '../support/app.js'

const ADMIN = { roles: ['admin'] }

for (const hook of ['onRequest', 'preHandler']) {
  t.test(`a refusal that an error handler turns into callNotFound() reaches no cache, with the guard in ${hook}`, async t => {
    const app = await build(t, { auth: { ...auth, hook } })
    app.setErrorHandler((_, __, reply) => reply.callNotFound())
    app.addHook('preHandler', async (_, reply) => reply.send('cached'))
    app.get('/', { config: { access: ADMIN } }, ok)
    const responses = await Promise.all([{}, bearer(app), bearer(app, ADMIN)].map(headers => get(app, '/', headers)))
    t.strictSame(responses.map(({ statusCode, body }) => [statusCode, body === 'cached']), [[404, false], [404, false], [200, true]])
    t.equal(app.failures.length, 2)
  })
}

const slowly = async request => {
  await sleep(5)
  request.user = request.headers['x-user']
  return request.user !== undefined
}
const MISTAKES = {
  'calls callNotFound() and forgets its return': ['preHandler', async (request, reply) => { if (!request.is404) reply.callNotFound() }, '/open'],
  'calls done twice': ['onRequest', (_, __, done) => { done(); done() }, '/unknown']
}

for (const [name, [place, hook, url]] of Object.entries(MISTAKES)) {
  t.test(`a hook that ${name} takes nobody into the not-found handler whom its rule refuses`, async t => {
    const app = await build(t, { auth: { strategies: [slowly], hook: 'preHandler' }, notFound: false })
    const served = []
    app.addHook(place, hook).get('/open', open, ok).setNotFoundHandler(async ({ user }) => served.push(user))
    t.equal((await get(app, url)).statusCode, 404)
    await sleep(20)
    t.strictSame(served, [])
    if (url === '/open') t.strictSame([(await get(app, url, { 'x-user': 'ada' })).statusCode, served], [200, ['ada']])
  })
}

t.test('nor does a hook ahead of the plugin that throws undefined', async t => {
  const app = bare(t).addHook('preHandler', () => { throw undefined })
  await app.register(errorDispatch, { auth: { ...auth, hook: 'preHandler' }, notFound: false })
  const { statusCode, body } = await get(app.setNotFoundHandler(() => 'secret'), '/unknown')
  t.strictSame([statusCode >= 400, body.includes('secret')], [true, false])
})

t.test('callNotFound() in a hook ahead of the plugin reaches no cache either', async t => {
  for (const [hideUnknownRoutes, status] of [[false, 404], [true, 401]]) {
    const app = bare(t).addHook('onRequest', async (_, reply) => reply.callNotFound())
    await app.register(errorDispatch, { auth: { ...auth, hideUnknownRoutes } })
    app.addHook('preHandler', async (_, reply) => reply.send('cached')).get('/', { config: { access: ADMIN } }, ok)
    t.equal((await get(app, '/')).statusCode, status)
  }
})

t.test('a route\'s handler does not run if such hooks have kept all of ours from running', async t => {
  const app = bare(t).addHook('onRequest', () => { throw undefined }).addHook('preHandler', () => { throw undefined })
  await app.register(errorDispatch, { auth })
  app.get('/', () => 'secret').get('/open', open, ok)
  t.strictSame([(await get(app, '/')).statusCode, (await get(app, '/open')).statusCode], [500, 200])
})

t.test('a strategy that refuses by a redirect has not admitted the caller, though a hook has redirected before it', async t => {
  const app = bare(t).addHook('onRequest', async (_, reply) => { reply.redirect('/new') })
  await app.register(errorDispatch, { auth: { strategies: [async (_, reply) => { reply.redirect('/login') }] } })
  let hasRun = false
  let held = 0
  app.addHook('onSend', (_, __, ___, done) => { if (held++ === 0) setTimeout(done, 10) }).get('/', async () => { hasRun = true })
  t.strictSame([(await get(app, '/')).statusCode, hasRun], [302, false])
})
