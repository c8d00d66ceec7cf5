import t from 'tap'
import { bare, bearer, build, errorWith, get, HTML, ok, post, statusOf, throwing } from '../support/app.js'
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

const myHandler = (error, _, reply) => reply.code(error.statusCode ?? 500).send({ mine: error.message })

t.test('the two lines for an app with a handler change none of its responses', async t => {
  const responsesOf = async app => {
    app.addHook('onRequest', async ({ query }) => { if ('refused' in query) throw new AppError(401) })
    app.get('/', ok).get('/crash', throwing(new Error('broken'))).get('/empty', (_, reply) => reply.code(404).send())
    app.get('/invalid', { schema: { querystring: { type: 'object', required: ['qty'] } } }, ok)
    const responses = await Promise.all(['/', '/crash', '/empty', '/invalid', '/nope', '/nope?refused'].map(url => get(app, url, HTML)))
    return responses.map(({ statusCode, headers: { date, ...headers }, body }) => [statusCode, headers, body])
  }
  const app = await appFrom(t, 'Keep your error handler', { myHandler })
  t.strictSame(await responsesOf(app), await responsesOf(bare(t).setErrorHandler(myHandler)))
  t.strictSame(app.failures.map(({ status }) => status).sort(), [400, 401, 500], 'and each error has its line')
})

t.test('a handler keeps the errors of the app, and hands the rest over', async t => {
  const app = await appFrom(t, 'Hand over one kind of error at a time')
  app.get('/:code', request => { throw request.params.code === 'crash' ? new Error('hunter2') : new AppError(401, request.params.code) })
  t.has(await get(app, '/SIGN_IN'), { statusCode: 302, headers: { location: '/login' } })
  t.strictSame((await get(app, '/OTHER')).json(), { message: 'our words' })
  t.has((await get(app, '/crash')).json(), { status: 500, message: 'Internal Server Error' })
})

t.test('a synchronous createApp keeps its handler at the root', async t => {
  const app = await appFrom(t, 'A synchronous `createApp()`', { myHandler, routes: async site => { site.get('/', throwing(new Error('broken'))) } })
  t.strictSame([(await get(app, '/')).json(), app.failures.length], [{ mine: 'broken' }, 1])

  const hooked = bare(t).addHook('onRequest', throwing(new AppError(401)))
  await runRecipe('docs/existing-app.md', 'A synchronous `createApp()`', { app: hooked, myHandler, routes: async () => {} })
  t.strictSame((await get(hooked, '/nope')).json(), { mine: 'our words' }, 'where it gets the error of a hook on an unknown URL')
})

t.test('a handler whose own send fails has passed that error on, and the format fastify keeps Fastify\'s body for it', async t => {
  const failing = (_, reply) => reply.code(409).send({ total: 1n })
  const answerOf = async app => (await get(app.setErrorHandler((_, ...rest) => failing(...rest)).get('/', throwing(new Error('first'))), '/')).json()
  const options = { notFound: false, preserveStatus: false, emptyBodies: false }
  t.hasOwnProps(await answerOf(await build(t, options)), ['status', 'errorId'])
  t.strictSame(await answerOf(await build(t, { ...options, formats: ['fastify'], include: { message: true } })), await answerOf(bare(t)))
})

t.test('the format gives the handler\'s body for every kind of failure', async t => {
  const app = await appFrom(t, 'Write your body as a format')
  app.get('/sdk', throwing(errorWith({ statusCode: 401 }, 'The key hunter2 is not valid')))
  app.get('/crash', throwing(new Error('hunter2'))).get('/own', throwing(new AppError(409, 'PAID')))
  app.post('/orders', { schema: { body: { type: 'object', required: ['qty'] } } }, ok)
  const responses = [await get(app, '/crash'), await get(app, '/own', HTML), await get(app, '/orders'), await post(app, '/orders', {})]
  t.strictSame(responses.map(({ statusCode, json }) => [statusCode, json()]), [
    [500, { message: 'Internal Server Error' }], [409, { message: 'our words' }], [404, { message: 'Not Found' }], [400, { message: 'body must have required property \'qty\'' }]
  ])
  t.has(await get(app, '/sdk'), { statusCode: 500, body: '{"message":"Internal Server Error"}' }, 'without the words of an unknown SDK')
})

t.test('a session hook becomes a strategy, under a public root', async t => {
  const app = bare(t).addHook('onRequest', async request => { request.session = new Map(request.query.role && [['user', { roles: [request.query.role] }]]) })
  await runRecipe('docs/existing-app.md', 'From a hook to rules', { app })
  app.get('/shop', { config: { access: 'optional' } }, ok)
  const remove = async query => (await app.inject({ method: 'DELETE', url: `/api/tasks/1${query}` })).statusCode
  t.strictSame([await remove(''), await remove('?role=user'), await remove('?role=admin'), (await post(app, '/api/login')).statusCode], [401, 403, 200, 200])
  t.equal(await statusOf(app, '/shop'), 200, 'a visitor is admitted to an optional route')
})

t.test('behind an auth hook of the app, an unknown URL is a 404', async t => {
  const app = (await appFrom(t, 'Your own auth hook')).get('/', ok)
  t.strictSame([await statusOf(app, '/'), await statusOf(app, '/', bearer(app)), await statusOf(app, '/nope')], [401, 200, 404])
})
