import swagger from '@fastify/swagger'
import t from 'tap'
import { defineError, HttpError, mapError, swaggerOptions } from '../../index.js'
import { SUBMITTED } from '../../scripts/record-errors/values.js'
import {
  answerTo, auth, bearer, build, errorWith, get, HTML, JSON_API, ok, open, post, PROBLEM, reporting, throwing, until
} from '../support/app.js'
import { DATABASES, recorded } from '../support/fixtures.js'
import { matchList } from '../support/lists.js'
import { debugOf, textOf } from './support.js'

const THIS_FILE = 'test/debug/attribute.test.ts'
const SoldOut = defineError({ code: 'SOLD_OUT', status: 409, message: 'Sold out' })
class Missing extends Error {}

function total (order) {
  return order.lines.length
}

async function shop (t, options) {
  const app = await build(t, { auth, mappings: [mapError(Missing, 404)], ...options })
  app.get('/crash', open, async () => total({}))
  app.get('/thrown', open, async () => { throw new HttpError(404, 'No such order') })
  app.get('/defined', open, async () => { throw new SoldOut() })
  app.get('/sent', open, (_, reply) => reply.sendError(410))
  app.get('/empty', open, (_, reply) => reply.code(404).send())
  app.get('/mapped', open, throwing(new Missing('no row')))
  app.get('/admin', { config: { access: { roles: ['admin'] } } }, ok)
  app.get('/search', { ...open, schema: { querystring: { type: 'object', required: ['text'] } } }, ok)
  app.post('/orders', open, ok)
  return app
}

t.test('a crash shows its withheld message, and the line that failed', async t => {
  const { message, debug } = (await get(await shop(t, { debug: true }), '/crash')).json()
  t.equal(message, 'Internal Server Error')
  t.strictSame(Object.keys(debug), ['decidedBy', 'why', 'exception', 'message', 'frames', 'causes'])
  t.match(debug, { decidedBy: 'default', why: /\w/, exception: 'TypeError', message: /reading 'length'/ })
  matchList(t, debug.frames, [{ function: 'total', source: '  return order.lines.length' }, { source: /'\/crash'/ }])
  t.strictSame(debug.frames.map(({ file }) => file), [THIS_FILE, THIS_FILE], 'the frames of Node, Fastify and the plugin are left out')
})

t.test('status, headers and other members are those of production, in every JSON format', async t => {
  const attributes = ({ status, message }) => ({ status, message })
  for (const options of [{}, { formats: ['fastify'] }, { attributes }, { include: { exception: true } }]) {
    const apps = [await shop(t, options), await shop(t, { ...options, debug: true })]
    for (const url of ['/crash', '/thrown', '/defined', '/sent', '/empty', '/mapped', '/admin', '/search', '/orders', '/nope']) {
      for (const accept of [{}, PROBLEM, JSON_API]) {
        const [production, development] = await Promise.all(apps.map(async app => {
          const { statusCode, headers: { date, 'content-length': length, ...headers }, body } = await get(app, url, accept)
          const parsed = JSON.parse(body.replace(/"(timestamp|errorId|id)":"[^"]+"/g, '"$1":""'))
          const holder = parsed.meta ?? parsed
          const hasDebug = typeof holder.debug?.why === 'string'
          delete holder.debug
          return { statusCode, headers, parsed, hasDebug, hasRightLength: Number(length) === Buffer.byteLength(body) }
        }))
        t.strictSame(development, { ...production, hasDebug: true }, `${Object.keys(options)} ${url} ${accept.accept}`)
      }
    }
  }
})

t.test('a refusal says what was lacking, as the log does', async t => {
  const app = await shop(t, { debug: true })
  const { debug } = (await get(app, '/admin', bearer(app, { roles: ['editor'] }))).json()
  t.match(debug, { decidedBy: 'access', why: /admin.+editor/ })
  t.strictSame(debug.frames, [])
  t.has(app.failures[0], { decidedBy: 'access', why: debug.why })

  const expired = (await get(app, '/admin', bearer(app, { exp: 1 }))).json().debug
  t.match(expired, { decidedBy: 'access', why: /expired/ })
})

t.test('a 4xx from HttpError, defineError or sendError has the line that raised it', async t => {
  const app = await shop(t, { debug: true })
  for (const url of ['/thrown', '/defined', '/sent']) {
    t.match((await get(app, url)).json().debug.frames[0], { file: THIS_FILE, source: `app.get('${url}'` }, url)
  }
})

t.test('such an error itself stays without a stack, as in production', async t => {
  await build(t, { debug: true })
  t.equal(new HttpError(404).stack.split('\n').length, 1)
})

t.test('closing one app leaves another its lines', async t => {
  const [closed, running] = [await shop(t, { debug: true }), await shop(t, { debug: true })]
  await closed.ready()
  await closed.close()
  t.match((await get(running, '/thrown')).json().debug.frames[0], { file: THIS_FILE })
})

t.test('causes follow, outermost first, and so do the members of an AggregateError', async t => {
  const refused = new AggregateError([new RangeError('over IPv6'), new RangeError('over IPv4')])
  const { causes } = await debugOf(t, new Error('outer', { cause: new TypeError('inner', { cause: refused }) }))
  t.strictSame(causes.map(({ exception, message }) => `${exception}: ${message}`), [
    'TypeError: inner', 'AggregateError: ', 'RangeError: over IPv6', 'RangeError: over IPv4'
  ])
  t.match(causes[0].frames[0], { file: THIS_FILE, source: /'inner'/ })
})

t.test('a circle of causes, a long chain and a long message are all bounded', async t => {
  const circle = new Error('a'.repeat(100_000))
  circle.cause = new Error('back', { cause: circle })
  const { message, causes } = await debugOf(t, circle)
  t.strictSame([message.length <= 8192, causes.length], [true, 1])
  t.equal((await debugOf(t, new AggregateError(Array.from({ length: 100 }, () => new Error())))).causes.length, 8)
})

t.test('a thrown value that is no error has no frames', async t => {
  t.hasStrict(await debugOf(t, 'a text'), { exception: 'string', message: 'a text' })
  for (const value of ['a text', { reason: 1 }]) t.strictSame((await debugOf(t, value)).frames, [])
})

t.test('messages are masked as in the log', async t => {
  const response = await answerTo(t, new Error('no answer from postgres://shop:hunter2@db/shop'), { debug: true })
  t.equal(response.json().debug.message, 'no answer from postgres://shop:***@db/shop')
  t.notMatch(response.body, 'hunter2', 'also in the line of source')

  const app = await build(t, { debug: true })
  app.get('/reset/:token', async ({ params }) => { throw new Error(`${params.token} is unknown`) })
  t.equal((await get(app, '/reset/abcdef123456')).json().debug.message, '*** is unknown')
})

t.test('no value that was submitted to a database is shown, in JSON or on the page', async t => {
  const app = await build(t, { debug: true })
  const errors = recorded(...DATABASES).map(({ error }) => new Error(`Sign-up failed: ${error.message}`, { cause: error }))
  app.get('/:at', async ({ params }) => { throw errors[params.at] })
  const leaks = []
  for (const at of errors.keys()) {
    const { debug } = (await get(app, `/${at}`)).json()
    const text = JSON.stringify(debug) + textOf((await get(app, `/${at}`, HTML)).body)
    if (SUBMITTED.test(text)) leaks.push([SUBMITTED.exec(text)[0], debug.message])
  }
  t.strictSame([errors.length > 100, leaks], [true, []])
})

t.test('custom formats, page functions and page routes get the attribute', async t => {
  const formats = [{ mediaType: 'text/plain', render: ({ debug }) => debug.message }]
  t.equal((await answerTo(t, new Error('withheld'), { debug: true, formats })).body, 'withheld')

  const app = await shop(t, { debug: true, pages: { 404: ({ debug }) => `function: ${debug.decidedBy}`, 401: '/sign-in' } })
  app.get('/sign-in', { config: { access: 'error-dispatch' } }, async request => `route: ${request.errorAttributes.debug.decidedBy}`)
  t.equal((await get(app, '/nope', HTML)).body, 'function: router')
  t.equal((await get(app, '/admin', HTML)).body, 'route: access')
})

t.test('report does not get it, since a store may show its attributes to others', async t => {
  const { app, reports } = await reporting(t, { debug: true })
  t.ok((await get(app, '/nope')).json().debug)
  await until(() => reports.length > 0)
  t.notOk('debug' in reports[0].attributes)
})

t.test('under the format fastify, it is added to whatever object a response schema leaves', async t => {
  const app = await build(t, { debug: true, formats: ['fastify'] })
  app.get('/nothing', { schema: { response: { 500: { type: 'object', properties: {} } } } }, throwing(new Error('costs $& more')))
  app.get('/text', { schema: { response: { 500: { type: 'string' } } } }, throwing(new Error()))
  const body = (await get(app, '/nothing')).json()
  t.strictSame([Object.keys(body), body.debug.message], [['debug'], 'costs $& more'])
  t.type((await get(app, '/text')).json(), 'string')
})

t.test('a format that can\'t write the attribute writes what it would in production', async t => {
  const render = attributes => Object.values(attributes).map(value => (typeof value === 'number' ? String(value) : value).trim())[1]
  const { body, headers, app } = await answerTo(t, new Error(), { debug: true, formats: [{ mediaType: 'text/plain', render }] })
  t.strictSame([body, headers['content-type'], app.faults.map(({ msg }) => msg)], ['500', 'text/plain; charset=utf-8', ['debug failed']])
})

t.test('a format that is broken anyway gives way as it does in production', async t => {
  const formats = [{ mediaType: 'text/plain', render: () => { throw new Error('broken') } }]
  const response = await answerTo(t, new Error(), { debug: true, formats })
  t.strictSame([response.json().status, response.app.faults.map(({ msg }) => msg)], [500, ['The format for text/plain failed']])
})

t.test('an error that can\'t be read gets the answer of production', async t => {
  const error = Object.defineProperty(new Error(), 'stack', { get: () => { throw new Error('unreadable') } })
  const response = await answerTo(t, error, { debug: true })
  t.hasStrict(response.json(), { status: 500, message: 'Internal Server Error', debug: undefined })
  t.strictSame(response.app.faults.map(({ msg }) => msg), ['debug failed'])
})

t.test('a body that the app\'s own error handler writes gets none, and the log says why', async t => {
  const app = await build(t, { debug: true })
  app.setErrorHandler((error, _, reply) => error.isOurs ? reply.code(409).send({ mine: true }) : reply.send(error))
  app.get('/kept', throwing(errorWith({ isOurs: true })))
  app.get('/passed-on', throwing(new Error()))
  t.strictSame((await get(app, '/kept')).json(), { mine: true })
  matchList(t, app.failures, [{ decidedBy: 'app', why: /error handler/ }])
  t.ok((await get(app, '/passed-on')).json().debug)
})

t.test('the OpenAPI document is the same, and nothing drifts from it', async t => {
  const documents = []
  for (const debug of [false, true]) {
    const app = await build(t, { debug })
    await app.register(swagger, swaggerOptions({ openapi: {} }))
    app.post('/orders', { config: { throws: [SoldOut] } }, throwing(new SoldOut()))
    t.equal('debug' in (await post(app, '/orders')).json(), debug)
    t.strictSame(app.logs.filter(({ code }) => code === 'FST_ERROR_DISPATCH_DRIFT'), [])
    documents.push(app.swagger())
  }
  t.strictSame(documents[1], documents[0])
})

t.test('why says that the attributes option has changed the status', async t => {
  const response = await answerTo(t, new Error(), { debug: true, attributes: attributes => ({ ...attributes, status: 503 }) })
  t.match(response.json().debug.why, 'The attributes option changed the status from 500 to 503.')
})
