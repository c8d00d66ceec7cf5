import swagger from '@fastify/swagger'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import errorDispatch, { accessRules, defineError, HttpError, mapError, swaggerOptions } from '../../index.js'
import { auth, bare, bearer, build, errorWith, get, HTML, ok, open, post, scope, statusOf } from '../support/app.js'

const NotYours = defineError({ code: 'NOT_YOURS', status: 403, message: 'That is not yours' })
const yes = () => true
const no = () => false
const member = { name: 'a member of the organisation', allOf: [({ params, user }) => user.org === params.org], otherwise: 404 }
const ADMIN = { roles: ['admin'] }

async function answer (t, access, claims = {}, options = {}) {
  const app = await build(t, { auth, ...options })
  app.get('/:id', { config: { access } }, ok)
  return Object.assign(await get(app, '/7', bearer(app, claims)), { line: app.failures[0] })
}

t.test('a check runs once, after validation and ahead of later preHandler hooks', async t => {
  for (const hook of ['onRequest', 'preHandler']) {
    const seen = []
    const owner = { check: ({ params, body }) => seen.push([params.id, body.a]) > 0 }
    const app = await build(t, { auth: { ...auth, hook, always: owner } })
    app.addHook('preHandler', async () => { seen.push('hook') })
    app.post('/:id', { schema: { params: Type.Object({ id: Type.Integer() }) }, config: { access: owner } }, ok)
    t.equal((await post(app, '/x', { a: 1 }, bearer(app))).statusCode, 400)
    t.equal((await post(app, '/7', { a: 1 }, bearer(app))).statusCode, 200)
    t.strictSame(seen, [[7, 1], 'hook'])
  }
})

t.test('whatever can be refused before the body is read is refused then, and no check runs in vain', async t => {
  const calls = []
  const noting = (name, result) => () => calls.push(name) && result
  const app = await build(t, { auth })
  app.post('/all', { config: { access: { allOf: [{ check: noting('check', true) }, noting('no', false), noting('last', true)] } } }, ok)
  app.post('/any', { config: { access: { anyOf: [{ check: noting('check', true) }, ADMIN, noting('last', false)] } } }, ok)
  t.equal((await post(app, '/all', '{', { ...bearer(app), 'content-type': 'application/json' })).statusCode, 403)
  t.equal((await post(app, '/any', {}, bearer(app, ADMIN))).statusCode, 200)
  t.strictSame(calls.splice(0), ['no'])
  t.equal((await post(app, '/any', {}, bearer(app))).statusCode, 200)
  t.strictSame(calls, ['last', 'check'])
})

t.test('a check also runs for a request that has failed validation, under attachValidation', async t => {
  const app = await build(t, { auth })
  app.get('/:id', { attachValidation: true, schema: { params: Type.Object({ id: Type.Integer() }) }, config: { access: { check: no } } }, ok)
  t.equal(await statusOf(app, '/x', bearer(app)), 403)
})

t.test('a refusal has the nearest otherwise', async t => {
  const rules = [
    [403, { check: no }],
    [404, { allOf: [no], otherwise: 404 }],
    [402, { allOf: [{ check: no, otherwise: 402 }], otherwise: 404 }],
    [404, { anyOf: [{ check: no, otherwise: 402 }], otherwise: 404 }],
    [402, { anyOf: [no, { check: no, otherwise: 402 }, { ...ADMIN, otherwise: 409 }] }],
    [402, { allOf: [{ anyOf: [no, { ...ADMIN, otherwise: 402 }] }], otherwise: 404 }],
    [404, { allOf: [{ anyOf: [no, ADMIN] }], otherwise: 404 }],
    [200, { anyOf: [no, 'authenticated'], name: undefined, otherwise: undefined }]
  ]
  for (const [status, rule] of rules) t.equal((await answer(t, rule)).statusCode, status, JSON.stringify(rule))
  const { json, line, headers } = await answer(t, { ...ADMIN, otherwise: NotYours })
  t.has(json(), { status: 403, code: 'NOT_YOURS', message: 'That is not yours' })
  t.has(line, { decidedBy: 'access', level: 30 })
  t.match(headers['www-authenticate'], /insufficient_scope/)
})

t.test('otherwise: 404 looks like sendError(404) in each format, and a caller without credentials gets the 401', async t => {
  for (const formats of [undefined, ['fastify'], ['problem']]) {
    const app = await build(t, { auth, formats })
    app.get('/:id', { config: { access: { anyOf: [ADMIN], otherwise: 404 } } }, (_, reply) => reply.sendError(404))
    const [refused, missing] = [await get(app, '/7', bearer(app)), await get(app, '/7', bearer(app, ADMIN))]
    const lasting = ({ statusCode, headers: { date, ...headers }, body }) => [statusCode, headers, body.replace(/[\da-f-]{36}|\d{4}-\S+?Z/g, '')]
    t.strictSame(lasting(refused), lasting(missing))
    t.equal(await statusOf(app, '/7'), 401)
    t.has(app.failures[0], { decidedBy: 'access', why: 'The route needs the role admin. The user has no roles in request.user.roles.' })
  }
})

t.test('what a function throws ends the decision, and is answered as if a handler had thrown it', async t => {
  class Gone extends Error {}
  const throwing = value => () => { throw value }
  const options = { trustStatus: false, mappings: [mapError(Gone, 410)] }
  const thrown = [[402, new HttpError(402)], [410, new Gone()], [500, errorWith({ statusCode: 401 })], [500, undefined], [500, 'text']]
  for (const [status, value] of thrown) {
    for (const rule of [{ anyOf: [throwing(value), yes] }, { check: async () => throwing(value)(), otherwise: 404 }]) {
      t.equal((await answer(t, rule, {}, options)).statusCode, status)
    }
  }
  const crash = new TypeError('broken')
  const app = await build(t, { auth })
  app.setErrorHandler((error, _, reply) => reply.code(500).send({ isSame: error === crash }))
  app.get('/', { config: { access: { check: throwing(crash) } } }, ok)
  t.strictSame((await get(app, '/', bearer(app))).json(), { isSame: true })
})

t.test('auth.always holds beside each rule, adds up, and is only lifted by public or guest further in', async t => {
  const app = await build(t, { auth: { ...auth, access: 'public' } })
  const routes = child => {
    child.get('/plain', ok).get('/open', open, ok)
    for (const access of ['authenticated', 'optional', 'guest', 'deny']) child.get(`/${access}`, { config: { access } }, ok)
    child.get('/admin', { config: { access: ADMIN } }, ok)
  }
  scope(app, '/:org', { auth: { always: member } }, org => {
    routes(org)
    scope(org, '/paid', { auth: { always: { allOf: [({ user }) => user.paid === true], otherwise: 402 } } }, routes)
    scope(org, '/docs', { auth: { access: 'public' } }, docs => {
      routes(docs)
      scope(docs, '/drafts', { auth: { access: 'authenticated' } }, routes)
    })
  })
  scope(app, '/both/:org', { auth: { access: 'public', always: member } }, routes)
  scope(app, '/guests/:org', { auth: { access: 'guest', always: member } }, routes)
  await app.ready()
  const callers = [{}, bearer(app, { org: 'b', ...ADMIN }), bearer(app, { org: 'a' }), bearer(app, { org: 'a', paid: true, ...ADMIN })]
  const expected = {
    '/a/plain': [401, 404, 200, 200],
    '/a/open': [200, 200, 200, 200],
    '/a/authenticated': [401, 404, 200, 200],
    '/a/optional': [200, 404, 200, 200],
    '/a/guest': [200, 403, 403, 403],
    '/a/deny': [401, 404, 403, 403],
    '/a/admin': [401, 404, 403, 200],
    '/a/paid/plain': [401, 404, 402, 200],
    '/a/docs/plain': [200, 200, 200, 200],
    '/a/docs/admin': [401, 404, 403, 200],
    '/a/docs/drafts/plain': [401, 404, 200, 200],
    '/both/a/plain': [401, 404, 200, 200],
    '/guests/a/plain': [401, 404, 403, 403]
  }
  for (const [url, statuses] of Object.entries(expected)) {
    t.strictSame(await Promise.all(callers.map(headers => statusOf(app, url, headers))), statuses, url)
  }
  const rows = Object.fromEntries(accessRules(app).map(({ url, access, ...row }) => [url, [access, row.always?.length]]))
  t.strictSame([rows['/:org/admin'], rows['/:org/paid/plain'], rows['/:org/open']], [[ADMIN, 1], ['authenticated', 2], ['public', undefined]])
})

t.test('without a route, a rule that needs one gives the 404', async t => {
  const cases = [[404, { always: yes }], [404, { access: { check: yes } }], [200, { always: ADMIN }], [200, { access: { anyOf: [{ check: no }, yes] } }]]
  for (const [status, rules] of cases) {
    for (const hideUnknownRoutes of [false, true]) {
      const app = await build(t, { auth: { ...auth, ...rules, hideUnknownRoutes }, notFound: false })
      app.setNotFoundHandler((_, reply) => reply.send('the page'))
      t.equal(await statusOf(app, '/nowhere', bearer(app, ADMIN)), status)
      if (status === 404) t.match(app.failures[0].why, /can't be settled without a route/)
    }
  }
})

t.test('the route of an error page is held to its whole rule', async t => {
  const app = await build(t, { auth: { ...auth, always: { check: ({ user }) => user.paid === true, otherwise: 402 } }, pages: { 500: '/page' } })
  app.get('/page', { config: { access: 'error-dispatch' } }, (_, reply) => reply.type('text/html').send('our page'))
  app.get('/', open, () => { throw new Error('broken') })
  await app.ready()
  for (const [headers, isShown] of [[{}, false], [bearer(app), false], [bearer(app, { paid: true }), true]]) {
    const { statusCode, body } = await get(app, '/', { ...HTML, ...headers })
    t.strictSame([statusCode, body === 'our page'], [500, isShown])
  }
  t.strictSame(app.faults, [])
})

t.test('why names the rule, whose it is, and the likely mistake', async t => {
  const cases = [
    [{ name: 'the owner', check: no }, 'The route needs "the owner". The check returned false. request.params has id.'],
    [{ check: async () => ({ id: 7 }) }, /check returned a value of the type object, and only true admits a caller. If that is a record, return a comparison/],
    [{ check: ({ params }) => params.projectId === '7' }, /Its code names params.projectId, but request.params has id\.$/],
    [{ check: ({ params }) => params.id === '8' }, /The check returned false\.$/],
    [{ name: 'staff', anyOf: [ADMIN, { name: 'the owner', check: no }, { permissions: ['a'], allOf: [no] }] },
      /^The route needs "staff", and for that either the role admin, or "the owner", or \(the permission a, and a function to pass\)\. .+ The check at anyOf\[1] returned false/]
  ]
  for (const [rule, why] of cases) t.match((await answer(t, rule)).line.why, why)
  const { line } = await answer(t, ADMIN, { org: 'a' }, { auth: { ...auth, always: member } })
  t.match(line.why, 'The auth.always of the scope at "/" needs "a member of the organisation". The function at allOf[0] returned false. Its code names params.org')
})

t.test('the debug page and OpenAPI show the rules', async t => {
  const app = bare(t)
  await app.register(swagger, swaggerOptions({ openapi: { info: { title: 'a', version: '1' } } }))
  await app.register(errorDispatch, { auth: { ...auth, always: member }, debug: true })
  app.get('/:org/a', { config: { access: { anyOf: [ADMIN, { name: 'the *owner*', check: no, otherwise: NotYours, throws: [410] }] } } }, ok)
  app.get('/:org/b', ok).get('/:org/c', { config: { access: { anyOf: [no, 'authenticated'], otherwise: NotYours } } }, ok)
  await app.ready()
  const { paths, components } = app.swagger()
  const responsesOf = name => paths[`/{org}/${name}`].get.responses
  const descriptionOf = response => (components.responses[response.$ref?.split('/').pop()] ?? response).description
  t.strictSame(Object.keys(responsesOf('a')), ['200', '401', '403', '404', '410', '500', 'default'])
  t.strictSame(Object.keys(responsesOf('b')), ['200', '401', '404', '500', 'default'])
  t.match(descriptionOf(responsesOf('a')[403]), /NOT_YOURS[^]+The caller needs either the role `admin`, or "the \\\*owner\\\*"\./)
  t.match(descriptionOf(responsesOf('a')[404]), 'The caller needs "a member of the organisation".')
  t.match(descriptionOf(responsesOf('c')[403]), 'either a function to pass, or to be logged in')

  t.match((await get(app, '/x/a', { ...HTML, ...bearer(app) })).body, /the \*owner\*[^]+Always[^]+a member of the organisation/)
  t.match((await get(app, '/x/c', { ...HTML, ...bearer(app) })).body, /anyOf: \[a function, .+otherwise: NotYours/)
  t.notMatch(JSON.stringify(app.logs), 'DRIFT')
})

t.test('a wrong rule stops start-up', async t => {
  const endless = { anyOf: [yes] }
  endless.anyOf.push({ allOf: [endless] })
  const WithData = defineError({ code: 'A', status: 404, data: Type.Object({}) })
  const wrong = [
    [{ name: 'a', otherwise: 404 }, /must be given roles or permissions, or a check/],
    [{ allOf: [] }, /allOf" must be a non-empty array/],
    [{ check: yes, oneOf: [yes] }, /oneOf" is unknown/],
    [{ ...ADMIN, check: undefined }, /none of them undefined/],
    [{ anyOf: [yes, undefined] }, /anyOf\[1]" must be a rule that is an object/],
    [{ anyOf: ['public'] }, /anyOf\[0]" must be .+, not 'public'/],
    [endless, /anyOf\[1].allOf\[0]" is a rule that contains itself/],
    ...[500, 302, WithData, new NotYours()].map(otherwise => [{ check: yes, otherwise }, /otherwise" must be a status from 400 to 499/]),
    [{ check: yes, throws: [Error] }, /throws\[0]" must be/]
  ]
  for (const [access, message] of wrong) {
    await t.rejects((await build(t, { auth })).get('/', { config: { access } }, ok).ready(), { code: 'FST_ERROR_DISPATCH_INVALID_ROUTE', message })
    await t.rejects(build(t, { auth: { ...auth, always: access } }), { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message })
  }
  for (const always of [undefined, 'public']) await t.rejects(build(t, { auth: { ...auth, always } }), /"auth.always" must be a rule/)
  await t.rejects(build(t, { auth: { always: yes } }), /"auth.always" needs a user/)
})

t.test('a caller who lacks the claims of every branch gets a challenge that names no scope', async t => {
  const { statusCode, headers } = await answer(t, { anyOf: [{ permissions: ['read'] }, { permissions: ['write'] }] })
  t.strictSame([statusCode, headers['www-authenticate']], [403, 'Bearer realm="api", error="insufficient_scope"'])
})

t.test('always holds for a not-found handler whose rule is \'error-dispatch\'', async t => {
  const app = await build(t, { auth })
  await scope(app, '', { auth: { always: ADMIN } }, scoped => scoped.register(async admin => {
    admin.setNotFoundHandler({ config: { access: 'error-dispatch' } }, (_, reply) => reply.code(404).send('for admins'))
  }, { prefix: '/admin' }))
  const bodyFor = async claims => (await get(app, '/admin/nope', bearer(app, claims))).body
  t.equal(await bodyFor(ADMIN), 'for admins')
  t.match(JSON.parse(await bodyFor({})), { status: 404 })
})

t.test('OpenAPI says that nobody meets \'deny\' beside always', async t => {
  const app = bare(t)
  await app.register(swagger, swaggerOptions({ openapi: {} }))
  await app.register(errorDispatch, { auth: { ...auth, always: ADMIN } })
  await app.get('/', { config: { access: 'deny' } }, ok).ready()
  t.match(JSON.stringify(app.swagger()), 'The caller needs the role `admin`, and what nobody has.')
})
