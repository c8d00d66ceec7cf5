import { once } from 'node:events'
import middie from '@fastify/middie'
import autoload from '@fastify/autoload'
import t from 'tap'
import errorDispatch from '../../index.js'
import { auth, bare, bearer, build, get, ok, open, post, scope } from '../support/app.js'
import { matchList } from '../support/lists.js'

const ours = (app, options = auth) => app.register(errorDispatch, { auth: options })
const PUBLIC = { ...auth, access: 'public' }

const ADMIN = { auth: { access: { roles: ['admin'] } } }
const withRoute = options => app => ours(app).after(() => { app.get('/', options, ok) })

const SET_UPS = {
  'middleware ahead of the plugin': [/registered ahead/, app => ours(app.register(middie), PUBLIC)],
  'middleware ahead of a guard in preHandler': [/runs before the guard/, app => ours(app, { ...auth, hook: 'preHandler' }).register(middie)],
  'a public catch-all route beside middleware': [/GET \/\* is open/, app => ours(app).register(middie).after(() => { app.get('/*', open, ok) })],
  'a wrapper without fastify-plugin': [/found no route/, app => app.register(async child => { await ours(child) })],
  'a scope with strategies that inherits public': [/routes are open/, app => scope(ours(app, PUBLIC), '/a', { auth: { strategies: [ok] } })],
  'roles outside config.access': [/GET \/ has config.roles/, app => ours(app).after(() => { app.get('/', { config: { roles: ['a'] } }, ok) })],
  'a route under the prefix of a scope, in a sibling context': [/GET \/admin\/users is under the prefix of the scope at "\/admin"/, app => {
    scope(ours(app), '/admin', ADMIN).register(async users => users.get('/', ok), { prefix: '/admin/users' })
  }],
  'a route under a prefix with a parameter, outside any scope': [/POST \/:org\/admin\/a .+"\/:tenant\/admin"/, app => {
    scope(app, '/:tenant/admin', { auth: { ...auth, ...ADMIN.auth } }).after(() => { app.post('/:org/admin/a', ok) })
  }],
  'a rule that is undefined': [/GET \/ has config.access: undefined/, withRoute({ config: { access: undefined } })],
  'a scope whose rule is undefined': [/"\/admin" has auth.access: undefined/, app => scope(ours(app), '/admin', { auth: { access: undefined } })],
  'a rule in the options of register': [/GET \/a\/b is in a plugin that was registered with a rule/, app => {
    ours(app).register(async child => child.get('/b', ok), { prefix: '/a', config: ADMIN.auth })
  }],
  'roles beside config': [/GET \/ has roles, .+ config: { access/, withRoute({ roles: ['admin'] })],
  'a rule in config.auth': [/GET \/ has config.auth.access/, withRoute({ config: ADMIN })],
  'roles beside config.access': [/GET \/ has config.roles/, withRoute({ config: { access: 'authenticated', roles: ['admin'] } })],
  'twelve routes before the plugin': [/GET \/a, .+ and 2 more: declared before/, app => ours([...'abcdefghijkl'].reduce((_, name) => app.get(`/${name}`, ok), app))]
}

const SOUND = [
  app => app.get('/docs', ok).register(errorDispatch),
  app => scope(ours(app), '/admin', ADMIN).after(() => { app.get('/admin/login', open, ok).get('/administrators', ok) }),
  app => scope(scope(ours(app), '/admin', ADMIN), '/admin/docs', { auth: { access: 'public' } }, docs => docs.get('/', ok)),
  app => ours(app).register(async (child, { config }) => child.get('/b', { config }, ok), { config: ADMIN.auth }),
  withRoute({ config: { roles: ['a'], access: ({ routeOptions }) => routeOptions.config.roles.length > 0 } }),
  app => ours(app).register(middie).after(() => { app.get('/*', ok).get('/open/*', open, ok) }),
  app => app.register(middie).register(errorDispatch).after(() => { app.get('/', { config: { roles: ['a'] } }, ok) }),
  app => scope(ours(app, PUBLIC), undefined, { auth: { strategies: [ok], access: 'authenticated' } }, child => child.get('/', ok))
]

async function warningsOf (t, setUp) {
  const app = bare(t)
  setUp(app)
  await app.ready()
  return app.logs.filter(({ level }) => level === 40).map(({ msg }) => msg)
}

for (const [name, [warning, setUp]] of Object.entries(SET_UPS)) {
  t.test(`${name} is warned of, once`, async t => {
    const warnings = await warningsOf(t, setUp)
    matchList(t, [warnings.length, warnings[0]], [1, warning])
  })
}

t.test('the sound forms of those are not', async t => {
  for (const setUp of SOUND) t.strictSame(await warningsOf(t, setUp), [], String(setUp))
})

t.test('a subfolder of @fastify/autoload that misses the scope of its folder is warned of', async t => {
  const route = setUp => `export default async (app, { errorDispatch }) => { ${setUp}; app.get('/', async () => 'ok') }`
  const dir = t.testdir({ admin: { 'index.mjs': route('await app.register(errorDispatch, { auth: { access: { roles: ["admin"] } } })'), users: { 'index.mjs': route('') } } })
  matchList(t, await warningsOf(t, app => ours(app).register(autoload, { dir, options: { errorDispatch } })), [/GET \/admin\/users is under .+ "\/admin"/])
})

t.test('so is one that misses the rule of a hooks file, unless the hooks cascade', async t => {
  const hooks = role => `export default async app => { await app.register(app.errorDispatch, { auth: { access: { roles: ['${role}'] } } }) }`
  const routes = { 'index.mjs': 'export default async app => { app.get("/", async () => "ok") }' }
  const dir = t.testdir({ admin: { ...routes, 'autohooks.mjs': hooks('admin'), users: routes, audit: { ...routes, 'autohooks.mjs': hooks('auditor') } } })
  const load = options => app => ours(app).decorate('errorDispatch', errorDispatch).register(autoload, { dir, autoHooks: true, ...options })
  matchList(t, await warningsOf(t, load({})), [/GET \/admin\/users is under .+ "\/admin"/])
  t.strictSame(await warningsOf(t, load({ cascadeHooks: true, overwriteHooks: true })), [])
})

t.test('a rule that reads the body in onRequest is warned of once, and the handler still gets the body', async t => {
  const rules = [request => !request.body?.roles && !request.body?.admin, async request => await request.id && !request.body?.roles, () => true]
  for (const [hook, warnings] of [['onRequest', 2], ['preHandler', 0]]) {
    const app = await build(t, { auth: { ...auth, hook } })
    for (const [at, access] of rules.entries()) app.post(`/${at}`, { config: { access } }, async ({ body }) => body)
    for (const at of [0, 0, 1, 2]) t.strictSame((await post(app, `/${at}`, { a: 1 }, bearer(app))).json(), { a: 1 })
    const lines = app.logs.filter(({ level }) => level === 40)
    matchList(t, [lines.length, ...lines], [warnings, ...[0, 1].slice(0, warnings).map(at => ({ code: 'FST_ERROR_DISPATCH_RULE_READS_BODY', msg: new RegExp(`POST /${at} .+auth.hook`) }))])
  }
})

t.test('without a logger, a warning is a process warning with a code', async t => {
  const app = bare(t, { logger: false })
  withRoute({ roles: ['admin'] })(app)
  const [[warning]] = await Promise.all([once(process, 'warning'), app.ready()])
  t.match(warning, { name: 'FastifyErrorDispatchWarning', code: 'FST_ERROR_DISPATCH_MISPLACED_RULE', message: 'GET / has roles' })
})

t.test('the line of a 403 says so if a strategy has admitted the caller without a user', async t => {
  const app = (await build(t, { auth: { strategies: [() => true], ...ADMIN.auth } })).get('/', ok)
  t.has((await get(app, '/')).json(), { status: 403, message: 'Forbidden' })
  matchList(t, app.failures, [{ err: { message: 'there was no user' } }])
})
