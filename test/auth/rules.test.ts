import t from 'tap'
import { auth, bare, bearer, build, get, listen, ok, open, overSocket, post, requestFor, scope, statusOf } from '../support/app.js'
import errorDispatch, { HttpError } from '../../index.js'

const BAD = { authorization: 'Bearer not.a.token' }

t.test('each rule lets in whom it says', async t => {
  const rules = {
    // No credentials, bad ones, a user, an administrator
    public: ['public', [200, 200, 200, 200]],
    authenticated: ['authenticated', [401, 401, 200, 200]],
    unnamed: [undefined, [401, 401, 200, 200]],
    guest: ['guest', [200, 200, 403, 403]],
    deny: ['deny', [401, 401, 403, 403]],
    page: ['error-dispatch', [404, 404, 404, 404]],
    anyRole: [{ roles: ['admin', 'owner'] }, [401, 401, 403, 200]],
    allPermissions: [{ permissions: ['read', 'write'] }, [401, 401, 403, 200]],
    both: [{ roles: ['user'], permissions: ['write'] }, [401, 401, 403, 403]],
    sync: [request => request.user.sub === 'root', [401, 401, 403, 200]],
    async: [async request => request.user.sub === 'root', [401, 401, 403, 200]],
    truthy: [() => 'yes', [401, 401, 403, 403]]
  }
  const app = await build(t, { auth })
  let calls = 0
  for (const [name, [access]] of Object.entries(rules)) app.get(`/${name}`, { config: { access } }, async () => ++calls)
  const callers = [
    {}, BAD,
    bearer(app, { roles: ['user'], permissions: ['read'] }),
    bearer(app, { sub: 'root', roles: ['admin'], permissions: ['read', 'write'] })
  ]
  for (const [name, [, expected]] of Object.entries(rules)) {
    calls = 0
    t.strictSame(await Promise.all(callers.map(headers => statusOf(app, `/${name}`, headers))), expected, name)
    t.equal(calls, expected.filter(status => status === 200).length, 'a refused handler never ran')
  }
})

t.test('roles and permissions are read from the usual claims, whole', async t => {
  const app = await build(t, { auth })
  app.get('/role', { config: { access: { roles: ['admin'] } } }, ok)
  app.get('/permission', { config: { access: { permissions: ['orders:read'] } } }, ok)
  t.equal(await statusOf(app, '/role', bearer(app, { roles: 'admin' })), 200)
  t.equal(await statusOf(app, '/role', bearer(app, { roles: 'not-admin' })), 403)
  t.equal(await statusOf(app, '/role', bearer(app)), 403)
  t.equal(await statusOf(app, '/permission', bearer(app, { scope: 'profile orders:read' })), 200)
  t.equal(await statusOf(app, '/permission', bearer(app, { scope: 'orders:readonly' })), 403)
})

t.test('an app can say where roles and permissions are', async t => {
  const app = await build(t, { auth: { ...auth, roles: user => user.realm.groups, permissions: user => user.can } })
  app.get('/', { config: { access: { roles: ['ops'], permissions: ['deploy'] } } }, ok)
  t.equal(await statusOf(app, '/', bearer(app, { realm: { groups: ['ops'] }, can: ['deploy'] })), 200)
  t.equal(await statusOf(app, '/', bearer(app, { realm: { groups: [] }, roles: ['ops'], can: ['deploy'] })), 403)
  t.equal(await statusOf(app, '/', bearer(app)), 500, 'a reader that throws lets nobody in')
})

t.test('a caller without a user, or with a bare name for one, has no role', async t => {
  const strategies = [async request => { request.user = request.headers['x-user'] }]
  const app = await build(t, { auth: { strategies } })
  app.get('/role', { config: { access: { roles: ['admin'] } } }, ok)
  app.get('/permission', { config: { access: { permissions: ['admin'] } } }, ok)
  for (const url of ['/role', '/permission']) {
    t.strictSame([await statusOf(app, url), await statusOf(app, url, { 'x-user': 'admin' })], [403, 403])
  }
})

t.test('a rule that fails lets nobody in', async t => {
  const app = await build(t, { auth })
  app.get('/throws', { config: { access: () => { throw new Error('down') } } }, ok)
  app.get('/nothing', { config: { access: () => Promise.reject() } }, ok)
  app.get('/worded', { config: { access: async () => { throw new HttpError(404) } } }, ok)
  t.equal(await statusOf(app, '/throws', bearer(app)), 500)
  t.equal(await statusOf(app, '/nothing', bearer(app)), 500)
  t.equal(await statusOf(app, '/worded', bearer(app)), 404)
})

t.test('without auth nothing is guarded, and deny still denies', async t => {
  const app = await build(t)
  app.get('/', ok)
  app.get('/closed', { config: { access: 'deny' } }, ok)
  t.strictSame([await statusOf(app, '/'), await statusOf(app, '/closed')], [200, 403])
})

t.test('a caller is refused before the body is read', async t => {
  const app = await build(t, { auth })
  app.post('/', ok)
  t.equal((await post(app, '/', '{broken', { 'content-type': 'application/json' })).statusCode, 401)
})

t.test('no spelling of a URL gets round the rule of a scope', async t => {
  const app = await build(t, { auth: { ...auth, access: 'public' } }, { routerOptions: { ignoreDuplicateSlashes: true, caseSensitive: false } })
  await scope(app, '/admin', { auth: { access: 'authenticated' } }, admin => admin.get('/x', ok))
  await listen(app)
  for (const target of ['/admin/x', '/%61dmin/x', '//admin/x', '/ADMIN/x', 'http://localhost/admin/x']) {
    t.equal((await overSocket(app, requestFor(target))).status, 401, target)
  }
})

t.test('nothing that a client sends starts an error dispatch', async t => {
  const app = await build(t, { auth, pages: { default: '/error' } })
  app.get('/error', { config: { access: 'error-dispatch' } }, async () => 'the page')
  app.get('/flag', open, async request => ({ flag: request.errorDispatch, attributes: request.errorAttributes }))
  const headers = { errorDispatch: 'true', 'x-error-dispatch': '1', 'fastify-error-dispatch.visit': '1' }
  t.strictSame((await get(app, '/flag?errorDispatch=true', headers)).json(), { flag: false, attributes: null })
  t.equal(await statusOf(app, '/error?errorDispatch=true', headers), 404)
})

t.test('an earlier hook that throws undefined does not skip the guard', async t => {
  const app = bare(t)
  app.addHook('onRequest', () => { throw undefined })
  await app.register(errorDispatch, { auth })
  app.get('/', () => t.fail('the handler ran'))
  t.equal(await statusOf(app, '/'), 401)
})
