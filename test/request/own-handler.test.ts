import { setImmediate as tick } from 'node:timers/promises'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { auth, bare, build, get, ok, open, scope, throwing } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const mine = (error, _, reply) => reply.code(error.statusCode ?? 500).send({ mine: error.message })
const warningsOf = app => app.logs.filter(({ code }) => String(code).startsWith('FST_ERROR_DISPATCH_'))

/** The codes of the process warnings that come while the test runs. */
function processWarnings (t) {
  const codes = []
  const listener = ({ code }) => codes.push(code)
  process.on('warning', listener)
  t.teardown(() => process.off('warning', listener))
  return codes
}

for (const allowErrorHandlerOverride of [true, false]) {
  t.test(`a root handler that is set after the plugin answers without a warning, where override is ${allowErrorHandlerOverride}`, async t => {
    const warnings = processWarnings(t)
    const app = await build(t, { auth }, { allowErrorHandlerOverride })
    app.setErrorHandler(mine)
    app.get('/crash', open, throwing(new Error('broken'))).get('/refused', open, (_, reply) => reply.sendError(409, 'Paid')).get('/guarded', ok)
    app.register(async child => child.get('/child', open, throwing(new HttpError(410, 'Moved on'))))

    const responses = await Promise.all(['/crash', '/refused', '/guarded', '/child'].map(url => get(app, url)))
    matchList(t, responses.map(({ statusCode, json }) => [statusCode, json().mine]), [[500, 'broken'], [409, 'Paid'], [401, /No Authorization/], [410, 'Moved on']])
    t.strictSame(app.failures.map(({ status }) => status).sort(), [401, 409, 410, 500], 'and each failure is logged once')
    await tick()
    t.strictSame([warnings, warningsOf(app)], [[], []])
  })
}

t.test('what a root handler throws, rejects with, or sends as an Error reaches the pipeline', async t => {
  const handlers = [
    error => { throw error },
    async error => { throw await tick(error) },
    (error, _, reply) => { reply.send(error) },
    (error, _, reply) => { setImmediate(() => reply.send(error)) },
    async error => error
  ]
  for (const handler of handlers) {
    const app = (await build(t)).setErrorHandler(handler)
    app.get('/thrown', throwing(new HttpError(409))).get('/sent', (_, reply) => reply.sendError(404))
    hasList(t, [(await get(app, '/thrown')).json(), (await get(app, '/sent')).json()], [{ status: 409, path: '/thrown' }, { status: 404, path: '/sent' }], String(handler))
  }
})

t.test('a root handler is called on its own context, as in Fastify alone', async t => {
  const app = await build(t)
  t.equal(app.setErrorHandler(function (_, __, reply) { reply.send({ isOwnContext: this === app }) }), app)
  t.strictSame((await get(app.get('/', throwing(new Error())), '/')).json(), { isOwnContext: true })
})

t.test('a scope can have a handler of its own too', async t => {
  const app = await build(t, {}, { allowErrorHandlerOverride: false })
  await scope(app, '/api', {}, api => api.setErrorHandler(mine).get('/', throwing(new Error('broken'))))
  t.strictSame((await get(app, '/api')).json(), { mine: 'broken' })
})

t.test('a second handler of the app gets Fastify\'s own error', async t => {
  const app = (await build(t, {}, { allowErrorHandlerOverride: false })).setErrorHandler(mine)
  t.throws(() => app.setErrorHandler(mine), { code: 'FST_ERR_ERROR_HANDLER_ALREADY_SET' })
})

t.test('a handler that was set before the plugin loaded never runs, and a warning says what to write', async t => {
  const orders = {
    'ahead of register': app => app.setErrorHandler(mine).register(errorDispatch),
    'behind a register without await': app => app.register(errorDispatch).setErrorHandler(mine)
  }
  for (const [name, setUp] of Object.entries(orders)) {
    const app = bare(t, { allowErrorHandlerOverride: true })
    await setUp(app)
    t.has((await get(app.get('/', throwing(new HttpError(409))), '/')).json(), { status: 409 }, name)
    matchList(t, warningsOf(app), [{ code: 'FST_ERROR_DISPATCH_HANDLER_REPLACED', msg: /await app\.register\(errorDispatch\)/ }])
  }
})

t.test('where Fastify allows no override, that warning comes with Fastify\'s error', async t => {
  const app = bare(t, { allowErrorHandlerOverride: false }).setErrorHandler(mine).register(errorDispatch)
  await t.rejects(app.ready(), { code: 'FST_ERR_ERROR_HANDLER_ALREADY_SET' })
  matchList(t, warningsOf(app), [{ code: 'FST_ERROR_DISPATCH_HANDLER_REPLACED' }])
})
