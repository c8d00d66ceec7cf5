import t from 'tap'
import { bare, bearer, get, HTML, ok, post, statusOf, throwing } from '../support/app.js'
import { runRecipe } from '../support/recipes.js'

class AppError extends Error {
  constructor (statusCode, code) {
    super('our words')
    Object.assign(this, { statusCode, code })
  }
}

async function appFrom (t, heading, given = {}) {
  const app = bare(t)
  await runRecipe('docs/existing-app.md', heading, { app, AppError, ...given })
  return app
}

t.test('the block for an app with a handler gives that body for every kind of failure', async t => {
  const app = await appFrom(t, 'If you have an error handler')
  app.get('/crash', throwing(new Error('hunter2'))).get('/own', throwing(new AppError(409, 'PAID')))
  app.post('/orders', { schema: { body: { type: 'object', required: ['qty'] } } }, ok)
  const responses = [await get(app, '/crash'), await get(app, '/own', HTML), await get(app, '/orders'), await post(app, '/orders', {})]
  t.strictSame(responses.map(({ statusCode, json }) => [statusCode, json()]), [
    [500, { message: 'Internal Server Error' }], [409, { message: 'our words' }], [404, { message: 'Not Found' }], [400, { message: 'body must have required property \'qty\'' }]
  ])
})

t.test('a session hook becomes a strategy, under a public root', async t => {
  const app = bare(t).addHook('onRequest', async request => { request.session = new Map(request.query.role && [['user', { roles: [request.query.role] }]]) })
  await runRecipe('docs/existing-app.md', 'From a hook to rules', { app })
  app.get('/shop', { config: { access: 'optional' } }, ok)
  const remove = async query => (await app.inject({ method: 'DELETE', url: `/api/tasks/1${query}` })).statusCode
  t.same([await remove(''), await remove('?role=user'), await remove('?role=admin'), (await post(app, '/api/login')).statusCode], [401, 403, 200, 200])
  t.equal(await statusOf(app, '/shop'), 200, 'a visitor is admitted to an optional route')
})

t.test('an error handler in a child context goes first, and passes the rest on', async t => {
  const routes = async site => { site.get('/:code', request => { throw new AppError(401, request.params.code) }) }
  const app = await appFrom(t, 'Your own error handler', { routes })
  t.has(await get(app, '/SIGN_IN'), { statusCode: 302, headers: { location: '/login' } })
  t.has((await get(app, '/OTHER')).json(), { status: 401, code: 'OTHER' })
})

t.test('behind an auth hook of the app, an unknown URL is a 404', async t => {
  const app = (await appFrom(t, 'Your own auth hook')).get('/', ok)
  t.same([await statusOf(app, '/'), await statusOf(app, '/', bearer(app)), await statusOf(app, '/nope')], [401, 200, 404])
})
