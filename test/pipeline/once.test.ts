// Each fact about an error is worked out once, and in the right place.
import { createRequire } from 'node:module'
import jwt from '@fastify/jwt'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { answerTo, bare, bearer, build, errorWith, get, HTML, ok, post, secret, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'

class Locked extends Error {}

const ERROR_HANDLERS = {
  none: undefined,
  answers: (_, __, reply) => reply.code(400).send('mine'),
  rethrows: error => { throw error },
  'sets a status and rethrows': (error, _, reply) => { throw reply.code(418) && error }
}
const RESULTS = { 401: () => 401, 429: () => 429, 503: () => 503, declines: () => undefined, throws: () => { throw new Error('The mapping is broken') } }

t.test('the mapping function for a strategy\'s error runs once', async t => {
  for (const [handler, errorHandler] of Object.entries(ERROR_HANDLERS)) {
    for (const [name, result] of Object.entries(RESULTS)) {
      for (const trustStatus of [true, false, 'fastify']) {
        for (const isWrapped of [false, true]) {
          let calls = 0
          const error = isWrapped ? new Error('outer', { cause: new Locked() }) : new Locked()
          const app = await build(t, { trustStatus, auth: { strategies: [throwing(error)] }, mappings: [mapError(Locked, () => ++calls && result())] })
          await get(app.get('/', { errorHandler }, ok), '/')
          t.strictSame({ calls, secondErrors: app.faults.length }, { calls: 1, secondErrors: Number(name === 'throws') }, JSON.stringify({ handler, name, trustStatus, isWrapped }))
        }
      }
    }
  }
})

t.test('an error that a handler has changed is classified as it is then', async t => {
  const app = await build(t, { auth: { strategies: [throwing(errorWith({ statusCode: 401 }))] } })
  app.get('/', { errorHandler: error => { throw Object.assign(error, { statusCode: 404, message: 'Nothing here' }) } }, ok)
  t.has((await get(app, '/')).json(), { status: 404, message: 'Nothing here' })
})

t.test('a severity on a strategy\'s 401 does not make it a driver\'s error', async t => {
  const app = await build(t, { auth: { strategies: [throwing(errorWith({ statusCode: 401, severity: 'low' }))] } })
  t.equal((await get(app.get('/', ok), '/')).statusCode, 401)
})

t.test('an HttpError is not shown to the entry of any library', async t => {
  const error = Object.assign(new HttpError(502, 'Down'), { isAxiosError: true, orderId: 7 })
  t.has((await answerTo(t, error)).app.failures[0].err, { orderId: 7 })
})

t.test('the parameters of a path are never taken for an error', async t => {
  const app = await build(t)
  app.get('/alerts/:severity/:code/:routine', throwing(new Error('Paging ops failed'))).get('/search/:query/:value', throwing(new Error()))
  for (const url of ['/alerts/ERROR/12345/ops', '/search/colour/green']) await get(app, url)
  t.strictSame(app.failures.map(({ params }) => params), [{ severity: 'ERROR', code: '12345', routine: 'ops' }, { query: 'colour', value: 'green' }])
})

t.test('a rejected null stays null where two copies of the package serve one request', async t => {
  const otherCopy = createRequire(import.meta.url)('fastify-error-dispatch')
  const app = await build(t)
  await app.register(async child => {
    await child.register(otherCopy, { validation: { rejectedValues: true } })
    child.post('/', { schema: { body: { type: 'object', properties: { qty: { type: 'integer', minimum: 1 } } } } }, ok)
  })
  hasList(t, (await post(app, '/', { qty: null })).json().errors, [{ field: 'qty' }])
  t.equal((await post(app, '/', { qty: null })).json().errors[0].rejectedValue, null)
})

t.test('an error page has the user under the decoratorName of the app\'s own @fastify/jwt', async t => {
  const app = await bare(t).register(jwt, { secret, decoratorName: 'account' }).register(errorDispatch, { auth: { jwt: true }, pages: { 500: '/sorry' } })
  app.get('/', throwing(new Error())).get('/sorry', { config: { access: 'error-dispatch' } }, (request, reply) => reply.type('text/html').send(`Sorry, ${request.account?.sub}`))
  t.equal((await get(app, '/', { ...bearer(app), ...HTML })).body, 'Sorry, user')
})
