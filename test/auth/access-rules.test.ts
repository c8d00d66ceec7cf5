import cors from '@fastify/cors'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch, { accessRules } from '../../index.js'
import { auth, bare, build, ok, open, scope } from '../support/app.js'
import { hasList } from '../support/lists.js'

function apiKey (request) {
  if (request.headers['x-key'] === undefined) return false
  request.user = { roles: [] }
  return true
}

t.test('the HEAD routes of Fastify 5.12.2, which have no mark, are told from those of the app', async t => {
  const app = bare(t).addHook('onRoute', route => { delete route.isGeneratedHeadRoute })
  await app.register(errorDispatch)
  await app.get('/orders', ok).head('/health', { onSend: ok }, ok).ready()
  t.strictSame(accessRules(app).map(({ method, url }) => `${method} ${url}`), ['HEAD /health', 'GET /orders'])
})

t.test('there is a row for each route and method, sorted, without the HEAD routes of Fastify', async t => {
  const app = await bare(t).register(cors).register(errorDispatch, { auth: { ...auth, strategies: [apiKey, [() => false]] } })
  const admins = { roles: ['admin'] }
  app.route({ method: ['PUT', 'GET'], url: '/orders', handler: ok }).head('/health', open, ok)
  await scope(app, '/admin', { auth: { access: admins, strategies: [] } }, admin => admin.get('/', ok))
  t.throws(() => accessRules(app), /Await app.ready/)
  await app.ready()
  const strategies = ['jwt', 'apiKey', '(anonymous)']
  t.strictSame(accessRules(app), [
    { method: 'OPTIONS', url: '*', access: 'public', from: 'scope', strategies },
    { method: 'GET', url: '/admin', access: admins, from: 'scope', strategies: ['jwt'] },
    { method: 'HEAD', url: '/health', access: 'public', from: 'route', strategies },
    { method: 'GET', url: '/orders', access: 'authenticated', from: 'scope', strategies },
    { method: 'PUT', url: '/orders', access: 'authenticated', from: 'scope', strategies }
  ])
})

t.test('a route before the plugin is public without auth, and its rule is unknown with auth', async t => {
  for (const [options, access] of [[{}, 'public'], [{ auth }, 'unknown']]) {
    const app = await bare(t).get('/early', ok).register(errorDispatch, options).ready()
    hasList(t, accessRules(app), [{ method: 'GET', url: '/early', access }])
  }
  t.strictSame(accessRules(await (await build(t)).register(cors).ready()), [{ method: 'OPTIONS', url: '*', access: 'public', from: 'scope', strategies: [] }])
})

const RULES = { public: 'public', optional: 'optional', authenticated: 'authenticated', guest: 'guest', deny: 'deny', admin: { roles: ['admin'] }, byKey: ({ headers }) => 'x-key' in headers }
const rule = fc.option(fc.constantFrom(...Object.keys(RULES)), { nil: undefined, freq: 2 })
const { context } = fc.letrec(tie => ({
  context: fc.record({
    prefix: fc.constantFrom('', '/a', '/b', '/a/b'),
    scope: fc.option(fc.record({ rule, hasKey: fc.boolean() }), { nil: undefined, freq: 2 }),
    before: fc.array(rule, { maxLength: 2 }),
    children: fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(tie('context'), { maxLength: 2 })),
    after: fc.array(rule, { maxLength: 1 })
  })
}))

/** Whom a row says that the route lets in. */
function admits ({ access, strategies }, caller) {
  const isUser = strategies.includes(caller === 'key' ? 'apiKey' : 'jwt') && caller !== 'nobody'
  if (typeof access === 'string') return { public: true, optional: true, authenticated: isUser, guest: !isUser, deny: false }[access]
  return isUser && caller === (typeof access === 'function' ? 'key' : 'admin')
}

t.test('each row says what real requests get, in generated apps', async t => {
  let rows = 0
  await fc.assert(fc.asyncProperty(context, async root => {
    const app = Fastify({ logger: { stream: { write () {} } } })
    let routes = 0
    let sign
    async function declare (context, { scope, before, children, after }, isGuarded) {
      if (scope !== undefined) {
        await context.register(errorDispatch, { auth: { ...!isGuarded && auth, access: RULES[scope.rule], strategies: scope.hasKey ? [apiKey] : [] } })
        sign ??= context.jwt.sign
      }
      const isInside = isGuarded || scope !== undefined
      const addRoute = name => context.get(`/r${routes++}`, name && isInside ? { config: { access: RULES[name] } } : {}, ok)
      before.forEach(addRoute)
      for (const child of children) await context.register(inner => declare(inner, child, isInside), { prefix: child.prefix })
      after.forEach(addRoute)
    }
    await declare(app, root, false)
    await app.ready()
    if (sign === undefined) return

    const callers = { nobody: {}, key: { 'x-key': '1' }, user: { authorization: `Bearer ${sign({})}` }, admin: { authorization: `Bearer ${sign({ roles: ['admin'] })}` } }
    if (accessRules(app).length !== routes) throw new Error(`${routes} routes, and ${accessRules(app).length} rows`)
    for (const row of accessRules(app)) {
      rows++
      for (const [caller, headers] of Object.entries(callers)) {
        const { statusCode } = await app.inject({ method: row.method, url: row.url, headers })
        if ((statusCode === 200) !== admits(row, caller)) throw new Error(`${caller} got ${statusCode} from ${JSON.stringify(row)}`)
      }
    }
  }), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 100) })
  t.ok(rows > 100, `over ${rows} rows`)
})
