import t from 'tap'
import { bare, bearer, errorWith, get, HTML, ok, post, PROBLEM, statusOf, throwing } from '../support/app.js'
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

t.test('in the order given, the session works, a foreign status is a 500, and Swagger lists the errors', async t => {
  const app = await appFrom(t, 'Where it goes')
  app.get('/session', async request => typeof request.session.sessionId).get('/sdk', throwing(errorWith({ status: 401 })))
  app.get('/own', throwing(new AppError(503, 'PAUSED')))
  t.has((await get(app, '/own')).json(), { status: 503, code: 'PAUSED', message: 'our words' })
  t.equal((await get(app, '/session')).body, 'string')
  t.equal(await statusOf(app, '/sdk'), 500)
  t.same(Object.keys(app.swagger().paths['/sdk'].get.responses), ['200', '500'])
})

t.test('the format for old clients gives the body and content type of stock Fastify', async t => {
  const body = { type: 'object', properties: { qty: { type: 'integer', minimum: 1 } } }
  const querystring = { type: 'object', properties: { page: { type: 'integer' } } }
  const declare = app => app
    .post('/orders', { schema: { body, querystring } }, ok)
    .get('/coded', throwing(errorWith({ statusCode: 409, code: 'PAID' })))
    .get('/plain', throwing(errorWith({ statusCode: 403 })))
  const [stock, ours] = [bare(t), await appFrom(t, 'Keeping Fastify\'s body')].map(declare)
  const requests = [
    app => post(app, '/orders', { qty: 0 }),
    app => post(app, '/orders?page=x', {}),
    app => post(app, '/orders', '{', { 'content-type': 'application/json' }),
    app => get(app, '/coded'),
    app => get(app, '/plain', HTML)
  ]
  const summary = response => [response.statusCode, response.headers['content-type'], response.body]
  for (const send of requests) t.same(summary(await send(ours)), summary(await send(stock)))
  t.has((await get(ours, '/coded', PROBLEM)).json(), { title: 'Conflict', code: 'PAID' })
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
