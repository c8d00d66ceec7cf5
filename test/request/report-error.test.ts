import { randomUUID } from 'node:crypto'
import { setImmediate as tick } from 'node:timers/promises'
import swagger from '@fastify/swagger'
import t from 'tap'
import errorDispatch, { defineError, HttpError, mapError, swaggerOptions } from '../../index.js'
import { auth, bare, bearer, build, errorWith, get, HTML, ok, open, processWarnings, reporting, throwing } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const reporter = error => async request => request.reportError(error)

t.test('a reported error is treated as a thrown one, and has no res', async t => {
  const revoked = Proxy.revocable({}, {})
  revoked.revoke()
  const values = [new TypeError('postgres://a:hunter2@db'), new HttpError(409, 'Paid', { code: 'PAID' }), new RangeError('Too many'), errorWith({ statusCode: 402 }), 'text', null, undefined]
  for (const trustStatus of [true, false]) {
    const { app, reports } = await reporting(t, { trustStatus, mappings: [mapError(RangeError, 422)], messages: { en: { PAID: 'Settled' } }, include: { exception: true } })
    app.get('/:at', async (request, reply) => {
      if (request.query.throws) throw values[request.params.at]
      return reply.send(request.reportError(values[request.params.at]))
    })
    app.get('/revoked', async request => request.reportError(revoked.proxy))
    const lasting = ({ errorId, timestamp, time, reqId, res, handled, ...rest }) => rest
    for (const at of values.keys()) {
      const [reported, thrown] = [await get(app, `/${at}`), await get(app, `/${at}?throws=1`)]
      const [ofReported, ofThrown] = app.failures.slice(-2)
      t.strictSame([lasting(reported.json()), lasting(ofReported)], [lasting(thrown.json()), lasting(ofThrown)], `value ${at}`)
      t.has({ http: reported.statusCode, line: ofReported, report: reports.at(-2) }, {
        http: 200, line: { handled: true, res: undefined, errorId: reported.json().errorId }, report: { handled: true, status: thrown.statusCode }
      })
    }
    t.has((await get(app, '/revoked')).json(), { status: 500 })
  }
})

t.test('it leaves the reply alone, and runs no hook or handler', async t => {
  const app = await build(t)
  app.get('/', { onError: async () => t.fail('onError ran'), errorHandler: () => t.fail('the error handler ran') }, async (request, reply) => {
    reply.code(404)
    const { status } = request.reportError(new Error())
    return { status, errorDispatch: request.errorDispatch, errorAttributes: request.errorAttributes, headers: reply.getHeaders() }
  })
  t.strictSame((await get(app, '/')).json(), { status: 500, errorDispatch: false, errorAttributes: null, headers: {} })
})

t.test('one error has one line in a request, and another if it is thrown afterwards', async t => {
  const app = await build(t)
  const error = new Error('crash')
  const ids = []
  app.get('/', async request => {
    ids.push(request.reportError(error).errorId, request.reportError(error).errorId, request.reportError(new Error('other')).errorId)
    throw error
  })
  const { errorId } = (await get(app, '/')).json()
  t.strictSame(app.failures.map(line => [line.errorId, line.handled]), [[ids[1], true], [ids[2], true], [errorId, undefined]])
  await get(app, '/')
  t.equal(new Set(app.failures.map(line => line.errorId)).size, 6)
})

t.test('it works in a hook that runs before the plugin\'s, and in an error page', async t => {
  const app = bare(t).addHook('onRequest', async request => { if (request.url === '/early') request.reportError(new Error('early')) })
  await app.register(errorDispatch, { pages: { 404: '/page' } })
  app.get('/early', ok).get('/page', (request, reply) => reply.type('text/html').send(request.reportError(new Error('in the page')).errorId))
  t.strictSame((await get(app, '/early')).json(), { ok: true })
  const { body } = await get(app, '/nope', HTML)
  hasList(t, app.failures, [{ msg: 'early' }, { msg: 'in the page', errorId: body }, { status: 404 }])
  t.not(app.failures[2].errorId, body)
})

t.test('a detail for some users is shown to one whom the guard knows, and is not waited for', async t => {
  const app = await build(t, { auth, include: { message: { roles: ['admin'] } } })
  await app.get('/known', reporter(new Error('the crash'))).get('/unknown', open, reporter(new Error('the crash'))).ready()
  const messageAt = async url => (await get(app, url, bearer(app, { roles: ['admin'] }))).json().message
  t.strictSame([await messageAt('/known'), await messageAt('/unknown')], ['the crash', 'Internal Server Error'])
})

t.test('debug is in the attributes, and not in the report', async t => {
  const { app, reports } = await reporting(t, { debug: true })
  t.match((await get(app.get('/', reporter(new Error('the crash'))), '/')).json().debug, { message: 'the crash' })
  t.notOk('debug' in reports[0].attributes)
})

t.test('a second error belongs to the reported one', async t => {
  const app = await build(t, { mappings: [mapError(RangeError, () => { throw new Error('broken') })] })
  const { errorId } = (await get(app.get('/', reporter(new RangeError())), '/')).json()
  hasList(t, app.faults, [{ forErrorId: errorId }])
})

t.test('in an error handler it adds no line, and the id finds the line that comes, however the handler answers', async t => {
  const ANSWERS = {
    'an error': [reply => reply.code(400).send('mine'), { status: 400, handled: undefined }],
    'a success': [reply => reply.code(200).send('mine'), { status: 409, handled: true }],
    'passing it on': [(_, error) => { throw error }, { status: 409, handled: undefined }]
  }
  for (const [name, [answer, line]] of Object.entries(ANSWERS)) {
    let [calls, told] = [0, undefined]
    const attributes = name === 'an error' ? given => ({ ...given, errorId: randomUUID() }) : ({ errorId, ...rest }) => name === 'a success' ? rest : { errorId, ...rest }
    const app = await build(t, { attributes, mappings: [mapError(RangeError, () => ++calls && 409)] })
    const errorHandler = (error, request, reply) => {
      told = request.reportError(error)
      return answer(reply, error)
    }
    await get(app.get('/', { errorHandler }, throwing(new RangeError())), '/')
    hasList(t, app.failures, [{ ...line, ...told.errorId && { errorId: told.errorId } }], name)
    t.strictSame({ calls, status: told.status }, { calls: 1, status: 409 }, name)
  }
})

t.test('the error that a request has failed with keeps its line afterwards, and gets one if it had none', async t => {
  const app = await build(t)
  const error = new Error()
  const told = []
  const onResponse = async request => { told.push(request.reportError(await tick(error)).errorId) }
  app.get('/failed', { onResponse }, throwing(error)).get('/recovered', { onResponse, errorHandler: (_, __, reply) => reply.code(200).send('fine') }, throwing(error))
  for (const url of ['/failed', '/recovered']) await get(app, url).then(() => tick()).then(() => tick())
  hasList(t, app.failures, [{ errorId: told[0], handled: undefined }, { errorId: told[1], handled: true }])
})

t.test('it causes no DRIFT', async t => {
  const Gone = defineError({ code: 'GONE', status: 410 })
  const app = await (await build(t)).register(swagger, swaggerOptions())
  await get(app.get('/', reporter(new Gone())), '/')
  t.strictSame(app.logs.filter(({ level }) => level > 30), [])
})

t.test('without a logger, a reported crash is shown', async t => {
  const warnings = processWarnings(t)
  await get((await build(t, {}, { logger: false })).get('/', reporter(new TypeError('the crash'))), '/')
  await tick()
  matchList(t, warnings, [{ code: 'FST_ERROR_DISPATCH_UNLOGGED_CRASH', detail: /the crash/ }])
})
