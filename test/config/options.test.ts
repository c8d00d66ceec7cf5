import fastifyJwt from '@fastify/jwt'
import t from 'tap'
import errorDispatch, { mapError } from '../../index.js'
import { auth, bare, build, get, ok, scope, secret } from '../support/app.js'

const startUpError = async app => app.ready().then(() => undefined, error => error)

const MISTAKES = [
  [{ format: ['html'] }, '"format" is unknown. Allowed: auth, preserveStatus, formats,'],
  [{ toString: true }, '"toString" is unknown'],
  [{ prefix: '/api' }, '"prefix" has no effect here'],
  [{ notFound: 'no' }, '"notFound" must be true or false, not \'no\''],
  [{ report: {} }, '"report" must be a function, not this object'],
  [{ attributes: null }, '"attributes" must be a function, not null'],
  [{ auth: true }, '"auth" must be an object'],
  [{ auth: {} }, '"auth.access" needs a user, but neither auth.jwt nor auth.strategies is set'],
  [{ auth: { jwt: undefined } }, '"auth.access" needs a user'],
  [{ auth: { jwt: 'hunter2' } }, '"auth.jwt" must be true, false or the options of @fastify/jwt'],
  [{ auth: { jwt: { secret: undefined } } }, '"auth.jwt.secret" is missing or empty'],
  [{ auth: { jwt: true } }, '"auth.jwt" is true, but @fastify/jwt is not registered'],
  [{ auth: { ...auth, hideUnkownRoutes: true } }, '"auth.hideUnkownRoutes" is unknown. Allowed: jwt, strategies,'],
  [{ auth: { ...auth, access: 'pubic' } }, '"auth.access" must be \'public\', \'authenticated\', \'guest\', \'deny\', \'error-dispatch\', \'optional\', { roles, permissions } or a function, not \'pubic\''],
  [{ auth: { ...auth, access: {} } }, '"auth.access" must be given roles or permissions'],
  [{ auth: { ...auth, access: { roles: undefined, permissions: ['a'] } } }, 'none of them undefined'],
  [{ auth: { ...auth, access: { role: ['admin'] } } }, '"auth.access.role" is unknown. Allowed: roles, permissions'],
  [{ auth: { ...auth, access: { roles: 'admin' } } }, '"auth.access.roles" must be a non-empty array'],
  [{ auth: { ...auth, access: { permissions: [] } } }, 'must be a non-empty array, not an empty array'],
  [{ auth: { ...auth, access: ['admin'] } }, 'not an array'],
  [{ auth: { ...auth, realm: 'a\r\nb' } }, '"auth.realm" must be a string of printable ASCII'],
  [{ auth: { strategies: [undefined] } }, '"auth.strategies[0]" must be a function, not undefined'],
  [{ auth: { strategies: [[]] } }, '"auth.strategies[0]" must be a non-empty array'],
  [{ auth: { strategies: ok } }, '"auth.strategies" must be an array, not a function'],
  [{ auth: { ...auth, hook: 'preValidation' } }, '"auth.hook" must be \'onRequest\' or \'preHandler\''],
  [{ auth: { ...auth, challenge: true } }, '"auth.challenge" must be false or { params, scope }'],
  [{ auth: { ...auth, challenge: { params: { realm: 'a' } } } }, '"auth.challenge.params.realm" is unknown'],
  [{ auth: { ...auth, challenge: { params: { a: 'b\r\nc: d' } } } }, '"auth.challenge.params.a" must be a string of printable ASCII'],
  [{ auth: { access: 'optional' } }, '"auth.access" needs a user'],
  [{ formats: [] }, '"formats" must be a non-empty array'],
  [{ formats: ['json'] }, '"formats[0]" must be \'envelope\', \'jsonapi\', \'problem\', \'html\', \'fastify\' or { mediaType, render }'],
  [{ formats: [{ mediaType: 'text/plain' }] }, '"formats[0].render" must be a function'],
  [{ formats: [{ mediaType: 'text/plain\r\nx: y', render: ok }] }, '"formats[0].mediaType" must be a media type'],
  [{ formats: ['envelope', { mediaType: 'application/json', render: ok }] }, '"formats" offers application/json twice'],
  [{ pages: { 200: ok } }, '"pages.200" is unknown. Allowed: 400 to 599, 4xx, 5xx, default'],
  [{ pages: { 404: 'https://example.com/errors/not-found' } }, '"pages.404" must be a function, or a path that starts with one "/", not this string'],
  [{ pages: { 404: '/missing' } }, '"pages.404" names /missing, but there is no such GET route'],
  [{ include: { stack: true } }, '"include.stack" is unknown'],
  [{ include: { trace: 'always' } }, '"include.trace" must be true, false, \'on-param\''],
  [{ include: { trace: { roles: ['admin'] } } }, '"include.trace" needs a user'],
  [{ mappings: [[RangeError, 400]] }, '"mappings[0]" must be made by mapError'],
  [{ mappings: [mapError(RangeError, 200)] }, '"mappings[0].result" must be a status from 400 to 599'],
  [{ mappings: [mapError(RangeError, { message: 'a' })] }, '"mappings[0].result.status" must be an integer'],
  [{ mappings: [mapError(() => true, 400)] }, '"mappings[0].match" must be a class'],
  [{ mappings: [mapError([RangeError, undefined], 400)] }, '"mappings[0].match[1]" must be a class'],
  [{ mappings: [mapError({ code: 'A', when: ok }, 400)] }, 'either { code } or { when }'],
  [{ mappings: [mapError({ code: undefined }, 400)] }, 'either { code } or { when }'],
  [{ validation: { status: 200 } }, '"validation.status" must be an integer from 400 to 599, not 200'],
  [{ messages: { de_AT: {} } }, '"messages.de_AT" is unknown. Allowed: language tags'],
  [{ messages: { de: { validation: { minimum: 'a' } } } }, '"messages.de.validation" must be a non-empty string'],
  [{ messages: new Map() }, '"messages" must be an object']
]

t.test('a wrong option stops start-up with a coded error that names it', async t => {
  for (const [options, message] of MISTAKES) {
    const error = await startUpError(bare(t).register(errorDispatch, options))
    t.match(error, { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message }, message)
    t.notMatch(error.message, 'hunter2')
  }
})

t.test('an option that is undefined counts as left out', async t => {
  const app = await build(t, { auth: undefined, formats: undefined, include: { trace: undefined } })
  t.has((await get(app, '/')).json(), { status: 404 })
})

t.test('options for @fastify/jwt beside a registration of the app stop start-up', async t => {
  const app = bare(t).register(fastifyJwt, { secret }).register(errorDispatch, { auth })
  t.match(await startUpError(app), { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message: 'Pass true to use that registration' })
})

t.test('a wrong route config stops start-up, and names the route', async t => {
  const mistakes = [
    [{ auth }, { access: 'pubic' }, '"config.access" must be \'public\','],
    [{ auth }, { access: null }, '"config.access" must be'],
    [{}, { access: 'authenticated' }, '"config.access" needs a user'],
    [{}, { access: () => true }, '"config.access" needs a user'],
    [{}, { errorMappings: [404] }, '"config.errorMappings[0]" must be made by mapError'],
    [{}, { nullAsNotFound: 1 }, '"config.nullAsNotFound" must be true or false']
  ]
  for (const [options, config, message] of mistakes) {
    const app = await build(t, options)
    app.register(async child => child.post('/orders', { config }, ok), { prefix: '/api' })
    t.match(await startUpError(app), { code: 'FST_ERROR_DISPATCH_INVALID_ROUTE', message: `POST /api/orders: ${message}` })
  }
})

t.test('a registration whose options could not apply stops start-up', async t => {
  const twice = bare(t).register(errorDispatch).register(errorDispatch)
  t.match(await startUpError(twice), { code: 'FST_ERROR_DISPATCH_INVALID_SCOPE', message: 'already registered in this context' })
  const insideOut = scope(bare(t), '/api', {}).register(errorDispatch)
  t.match(await startUpError(insideOut), { code: 'FST_ERROR_DISPATCH_INVALID_SCOPE', message: 'Register the outer one first' })
})

t.test('a rule that is misplaced or under a misspelt key stops start-up', async t => {
  const admins = { roles: ['admin'] }
  for (const [route, name] of [[{ access: admins }, 'access'], [{ config: { acess: admins } }, 'config.acess']]) {
    const app = (await build(t, { auth })).get('/users', route, ok)
    await t.rejects(app.ready(), { code: 'FST_ERROR_DISPATCH_INVALID_ROUTE', message: `GET /users: "${name}" has no effect` })
  }
  const app = (await build(t, { auth })).get('/users', { access: 'read', config: { acces: 7 } }, ok)
  t.equal((await get(app, '/users')).statusCode, 401, 'what is no rule of ours is left alone')
})

t.test('a rule on a route outside the context of the plugin stops start-up', async t => {
  const outside = async access => {
    const app = bare(t)
    await scope(app, undefined, { auth })
    return app.register(async child => { child.get('/users', { config: { access } }, ok) }).ready()
  }
  await t.rejects(outside({ roles: ['admin'] }), { code: 'FST_ERROR_DISPATCH_INVALID_ROUTE', message: /GET \/users.+fastify-plugin$/ })
  for (const access of [undefined, 'public', 'read']) await t.resolves(outside(access))
})

t.test('hideUnknownRoutes in a scope that answers no unknown URL is warned of', async t => {
  for (const [prefix, warnings] of [[undefined, 1], ['/admin', 0]]) {
    const app = await build(t, { auth })
    await scope(app, prefix, { auth: { hideUnknownRoutes: true } })
    t.equal(app.logs.filter(({ msg }) => msg.includes('hides nothing')).length, warnings)
  }
})
