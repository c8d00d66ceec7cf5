import express from '@fastify/express'
import middie from '@fastify/middie'
import t from 'tap'
import errorDispatch from '../../index.js'
import { answerTo, auth, bare, bearer, build, errorWith, ok, open, scope, statusOf } from '../support/app.js'

const tenant = ({ params, user }) => params.org === user.org
const ADMIN = { config: { access: { roles: ['admin'] } } }
const inOrg = (app, options, rules, declare) => scope(app.register(errorDispatch, { ...options, auth }), '/orgs/:org', { auth: rules }, declare)
const codesOf = app => app.logs.filter(({ level }) => level === 40).map(({ code }) => code.replace('FST_ERROR_DISPATCH_', ''))
const onFastify = version => (app, options) => Object.defineProperty(app, 'version', { value: version }).register(errorDispatch, { ...options, auth })

const OPEN = {
  'a route replaces the check of the tenant': ['RULE_REPLACED', /GET \/orgs\/:org\/a .+ auth.always/, (app, options) => {
    inOrg(app, options, { access: tenant }, org => org.get('/a', ADMIN, ok))
  }],
  'an inner scope replaces the check of the tenant': ['RULE_REPLACED', /GET \/orgs\/:org\/admin\/a/, (app, options) => {
    inOrg(app, options, { access: { check: tenant } }, org => scope(org, '/admin', { auth: ADMIN.config }, admin => admin.get('/a', ok)))
  }],
  'a wrapper without fastify-plugin has a public route': ['GUARDS_NOTHING', /fastify-plugin/, (app, options) => {
    scope(app, '', { ...options, auth }, wrapper => wrapper.post('/login', open, ok)).register(async api => api.get('/orders', ok))
  }],
  'a route with a rule loads before the context that has the plugin': ['OUTSIDE_SCOPE', /: GET \/a has a config.access/, (app, options) => {
    scope(app.register(async sibling => sibling.get('/a', ADMIN, ok).get('/b', ok)), '/api', { ...options, auth })
  }],
  'a route with a rule of its own misses auth.always': ['OUTSIDE_SCOPE', /doesn't get its auth.always/, (app, options) => {
    inOrg(app, options, { always: tenant }).register(async other => other.get('/orgs/:org/a', ADMIN, ok))
  }],
  'a scope beside the tenant\'s has only a role': ['OUTSIDE_SCOPE', /GET \/orgs\/:org\/billing\/a .+ auth.always of its own/, (app, options) => {
    scope(inOrg(app, options, { always: tenant }), '/orgs/:org/billing', { auth: ADMIN.config }, billing => billing.get('/a', ok))
  }],
  'a scope beside a guarded one has no rule of its own': ['OUTSIDE_SCOPE', /GET \/admin\/reports\/a/, (app, options) => {
    scope(app.register(errorDispatch, { ...options, auth }), '/admin', { auth: { always: { roles: ['admin'] } } })
    scope(app, '/admin/reports', { emptyBodies: false }, reports => reports.get('/a', ok))
  }],
  'a release of Fastify with known bypasses': ['OLD_FASTIFY', /Fastify 5.8.5 .+ Install/, onFastify('5.8.5')],
  'the last such release': ['OLD_FASTIFY', /5.12.0/, onFastify('5.12.0')],
  'a check of the token is off': ['JWT_OPTION', /allowedAud/, (app, options) => {
    app.register(errorDispatch, { ...options, auth: { jwt: { ...auth.jwt, verify: { allowedAud: undefined } } } })
  }],
  'middleware runs ahead of a guard in preHandler': ['MIDDLEWARE', /hook: 'preHandler'/, (app, options) => {
    app.register(errorDispatch, { ...options, auth: { ...auth, hook: 'preHandler' } }).register(middie).after(() => { app.get('/', ok) })
  }]
}

for (const [name, [code, message, setUp]] of Object.entries(OPEN)) {
  t.test(`${name}: a warning, which stops start-up under strict`, async t => {
    const [app, strictApp] = [bare(t), bare(t)]
    setUp(app, {})
    await app.ready()
    t.strictSame(codesOf(app), [code])
    t.match(app.logs[0].msg, message)
    setUp(strictApp, { strict: true })
    await t.rejects(strictApp.ready(), { code: `FST_ERROR_DISPATCH_${code}`, message })
  })
}

const SOUND = {
  'the check of the tenant is in always': (app, options) => inOrg(app, options, { always: tenant, access: () => true }, org => org.get('/a', ADMIN, ok)),
  'the route repeats the check, or needs no user': (app, options) => inOrg(app, options, { access: tenant }, org => {
    org.get('/a', { config: { access: { roles: ['admin'], allOf: [tenant] } } }, ok).get('/b', open, ok).get('/c', ok)
  }),
  'a route outside repeats auth.always': (app, options) => {
    inOrg(app, options, { always: tenant }).register(async other => {
      other.get('/orgs/:org/a', { config: { access: { anyOf: [{ allOf: [tenant] }] } } }, ok).get('/orgs/:org/b', open, ok)
    })
  },
  'a route has a fixed segment in the place of the tenant': (app, options) => {
    inOrg(app, options, { always: tenant, access: tenant }).register(async other => other.get('/orgs/search', ok))
  },
  'a scope says that it goes without the check of the tenant': (app, options) => {
    scope(inOrg(app, options, { always: tenant }), '', { auth: { always: 'authenticated' } }, other => other.post('/orgs/:org/join', ok))
    scope(app, '/orgs/:org/about', { auth: open.config }, about => about.get('/', ok))
  },
  'two scopes with rules of their own share a fixed prefix': (app, options) => {
    scope(app.register(errorDispatch, { ...options, auth }), '/api', { auth: { always: { roles: ['admin'] } } }, api => api.get('/a', ok))
    scope(app, '/api', { auth: { access: 'authenticated' } }, api => api.get('/b', ok))
  },
  'an always further out checks the tenant': (app, options) => inOrg(app, options, { always: tenant }, org => {
    return scope(org, '/billing', { auth: { access: () => true } }, billing => billing.get('/a', ADMIN, ok))
  }),
  'middleware is in preHandler, and all routes are in scopes further in': (app, options) => {
    app.register(errorDispatch, { ...options, auth: { ...auth, hook: 'preHandler' } }).register(middie, { hook: 'preHandler' })
    scope(app, '/a', {}, child => child.get('/', ok))
  },
  'the scope of a function has no parameter': (app, options) => scope(app, '/a', { ...options, auth: { ...auth, access: tenant } }, a => a.get('/', ADMIN, ok)),
  'a scope does not await the plugin': (app, options) => app.register(async child => { child.register(errorDispatch, { ...options, auth }).get('/', ok) }),
  'a scope has only public routes, and nothing else is open': (app, options) => {
    scope(app.register(errorDispatch, { ...options, auth }), '', { auth: { realm: 'a' } }, child => child.get('/', open, ok)).register(async api => api.get('/a', ok))
  },
  'a check reads config.roles': (app, options) => inOrg(app, options, { always: tenant }, org => org.get('/', { config: { roles: ['a'] } }, ok)),
  'the published Fastify 5.12.2': onFastify('5.12.1'),
  ...Object.fromEntries([[middie, 'hook'], [express, 'expressHook']].map(([plugin, option]) => [`middleware has ${option}: 'preHandler'`, (app, options) => {
    app.register(errorDispatch, { ...options, auth: { ...auth, hook: 'preHandler' } }).register(plugin, { [option]: 'preHandler' }).after(() => { app.get('/', ok) })
  }]))
}

for (const [name, setUp] of Object.entries(SOUND)) {
  t.test(`no alarm where ${name}`, async t => {
    const app = bare(t)
    setUp(app, { strict: true })
    await app.ready()
    t.strictSame(codesOf(app), [])
  })
}

t.test('a rule that replaces the check of the tenant still admits whom it did', async t => {
  const app = bare(t)
  await inOrg(app, {}, { access: tenant }, org => org.get('/a', ADMIN, ok))
  t.equal(await statusOf(app, '/orgs/a/a', bearer(app, { org: 'b', roles: ['admin'] })), 200)
})

t.test('strict lists all findings at once, and a scope inherits it or sets its own', async t => {
  const declare = child => child.get('/a', { config: { access: undefined } }, ok).get('/b', { config: { roles: ['a'] } }, ok)
  const app = await build(t, { strict: true, auth })
  scope(scope(app, '/new', {}, declare), '/old', { strict: false }, declare)
  await t.rejects(app.ready(), { code: 'FST_ERROR_DISPATCH_UNDEFINED_RULE', message: /UNDEFINED_RULE: GET \/new\/a has .+\n.+MISPLACED_RULE: GET \/new\/b has[^\n]+$/ })
  t.strictSame(codesOf(app), ['UNDEFINED_RULE', 'MISPLACED_RULE'])
})

t.test('strict changes the defaults of trustStatus and requireUser', async t => {
  const error = errorWith({ statusCode: 401 })
  t.equal((await answerTo(t, error, { strict: true })).statusCode, 500)
  t.equal((await answerTo(t, error, { strict: true, trustStatus: true })).statusCode, 401)

  const app = await build(t, { auth: { strategies: [async () => {}] } })
  const route = child => child.get('/', ok)
  scope(route(app), '/strict', { strict: true }, child => scope(route(child), '/lax', { auth: { requireUser: false } }, route))
  t.strictSame([await statusOf(app, '/'), await statusOf(app, '/strict'), await statusOf(app, '/strict/lax')], [200, 401, 200])
})

t.test('an error handler further out, which a plugin in a child context passes over, is warned of', async t => {
  const app = bare(t).setErrorHandler((_, __, reply) => reply.code(418).send())
  scope(app, '/a', { strict: true }, child => child.get('/', () => { throw new Error('broken') }))
  t.equal(await statusOf(app, '/a'), 500)
  t.strictSame(codesOf(app), ['HANDLER_REPLACED'])
})

t.test('a set-up that opens nothing by mistake starts', async t => {
  const PUBLIC = { auth: { access: 'public' } }
  const SET_UPS = {
    'middleware and a wildcard, both in a public scope': [auth, app => scope(app, '', PUBLIC, site => site.register(middie).get('/*', ok))],
    'middleware in a public scope, under a guard in preHandler': [{ ...auth, hook: 'preHandler' }, app => scope(app, '/site', PUBLIC, site => site.register(middie).get('/', ok))],
    'strategies under a public root, and a rule on each route': [PUBLIC.auth, app => scope(app, '', { auth }, api => api.get('/', { config: { access: 'authenticated' } }, ok))],
    'a scope that guards only the not-found handler': [PUBLIC.auth, app => scope(app, '', { auth: { ...auth, access: 'authenticated' } }, site => site.setNotFoundHandler(ok))],
    'an error page beside the scope whose refusals it shows': [auth, app => {
      app.get('/admin/denied', { config: { access: 'error-dispatch' } }, ok)
      return scope(app, '/admin', { auth: { always: { roles: ['admin'] } } }, admin => admin.get('/', ok))
    }]
  }
  for (const [name, [options, declare]] of Object.entries(SET_UPS)) {
    const app = await build(t, { strict: true, notFound: false, auth: options })
    await declare(app)
    await t.resolves(app.ready(), name)
  }
})

for (const [name, plugin] of Object.entries({ middie, express })) {
  t.test(`what ${name} has mounted in a guarded scope, under the prefix of a public one, stops start-up`, async t => {
    const start = async path => {
      const app = await build(t, { strict: true, auth })
      await app.register(plugin)
      app.use(path, ok).use((_, __, next) => next())
      await scope(app, '/login', { auth: { access: 'public' } }, login => login.use('/logo', ok))
      return app.ready()
    }
    await t.rejects(start('/login/sessions'), { code: 'FST_ERROR_DISPATCH_MIDDLEWARE', message: /"\/login\/sessions" is mounted in a guarded scope/ })
    await t.resolves(start('/sessions'))
  })
}

t.test('so does any other public scope that answers the unknown URLs of a mount, and a public parameter beside one', async t => {
  const PUBLIC = { auth: { access: 'public' } }
  const SET_UPS = {
    'inside a context with a prefix': app => app.register(api => scope(api, '', PUBLIC, login => login.get('/login', ok)), { prefix: '/api' }),
    'with a not-found handler': app => scope(app, '', PUBLIC, site => site.setNotFoundHandler(ok))
  }
  for (const [name, declare] of Object.entries(SET_UPS)) {
    const app = await build(t, { strict: true, notFound: false, auth })
    await app.register(middie)
    await declare(app.use('/api/queues', ok))
    await t.rejects(app.ready(), /"\/api\/queues" is mounted in a guarded scope/, name)
  }
  const app = await build(t, { strict: true, auth })
  await app.register(async admin => {
    await admin.register(middie)
    admin.use('/queues', ok).get('/:page', open, ok)
  }, { prefix: '/admin' })
  await t.rejects(app.ready(), /GET \/admin\/:page is open to anonymous callers/)
})
