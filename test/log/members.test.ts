// What the line has beside its error: `req`, `res`, its level, and no frames where they say nothing.
import cookie from '@fastify/cookie'
import { LogController } from 'fastify'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { answerTo, bare, build, errorWith, get, post, throwing } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

function logging (serializers, server = {}) {
  const lines = []
  const logger = { serializers, stream: { write: line => line.includes('"errorId"') && lines.push(JSON.parse(line)) } }
  return { lines, server: { logger, ...server } }
}

t.test('a req serializer finds no credentials, wherever it looks', async t => {
  const { lines, server } = logging({
    req: ({ headers, cookies, raw }) => ({ headers, cookies, raw: [raw.headers, raw.rawHeaders] }),
    res: ({ request, raw }) => ({ headers: request?.headers, raw: raw?.req?.headers, isSent: raw?.writableEnded })
  })
  const app = await bare(t, server).register(cookie).register(errorDispatch)
  await get(app.get('/', throwing(new Error())), '/', { authorization: 'Bearer hunter2', cookie: 'id=hunter2', 'x-api-key': 'hunter2', 'x-tenant': 'acme' })
  hasList(t, lines, [{ req: { headers: { authorization: '***', cookie: '***', 'x-api-key': '***', 'x-tenant': 'acme' }, cookies: { id: '***' } }, res: { isSent: true } }])
  t.notMatch(JSON.stringify(lines), 'hunter2')
})

t.test('it gets the body only where Fastify alone would have given it one', async t => {
  class Quiet extends LogController {
    defaultErrorLog () {}
  }
  const CASES = {
    'a crash': [{}, new Error(), true],
    'a 409': [{}, new HttpError(409), false],
    'another server\'s 401': [{}, errorWith({ isAxiosError: true, status: 401 }), false],
    'disableRequestLogging of a LogController': [{ logController: new LogController({ disableRequestLogging: true }) }, new Error(), false],
    'a function that says no': [{ logController: new LogController({ disableRequestLogging: () => false }) }, new Error(), true],
    'a LogController with its own way to log errors': [{ logController: new Quiet() }, new Error(), false],
    'an error that cannot be read': [{}, Object.defineProperty(new Error(), 'statusCode', { get () { throw new Error() } }), false],
    // Fastify 6 has this option only on a LogController.
    ...bare(t).version.startsWith('5') && { disableRequestLogging: [{ disableRequestLogging: true }, new Error(), false] }
  }
  for (const [name, [options, error, hasBody]] of Object.entries(CASES)) {
    const { lines, server } = logging({ req: ({ body }) => ({ body }) }, options)
    await post((await build(t, {}, server)).post('/', throwing(error)), '/', { password: 'hunter2' })
    t.strictSame(lines.map(({ req }) => req), [hasBody ? { body: { password: 'hunter2' } } : {}], name)
  }
})

t.test('res goes through the app\'s serializer, with the status that the client got', async t => {
  const { lines, server } = logging({ res: reply => ({ status: reply.statusCode, raw: reply.raw?.statusCode, type: reply.getHeader?.('content-type') }) })
  const app = await build(t, {}, server)
  app.get('/crash', throwing(new Error())).get('/late', async (_, reply) => {
    await reply.code(202).send('done')
    throw reply.code(500) && new Error()
  })
  for (const url of ['/crash', '/late']) await get(app, url)
  matchList(t, lines, [{ status: 500, res: { status: 500, raw: 500, type: /json/ } }, { status: 202, res: { status: 202, raw: 202 } }])
})

t.test('a res serializer that throws costs the line nothing else', async t => {
  const { lines, server } = logging({ res: () => { throw new Error('broken') } }, { logController: new LogController({ disableRequestLogging: true }) })
  await get((await build(t, {}, server)).get('/', throwing(new Error('crash'))), '/')
  hasList(t, lines, [{ req: { url: '/' }, res: undefined, err: { message: 'crash' } }])
})

t.test('a routine 4xx has no frames, whoever has answered it, unless it has a cause', async t => {
  class NoOrder extends Error {
    statusCode = 404
    orderId = 7
  }
  const app = await build(t, { mappings: [mapError(RangeError, { status: 400, message: 'Too many' })] })
  const errorHandler = (_, __, reply) => reply.code(404).send('mine')
  app.get('/handled', { errorHandler }, throwing(new NoOrder('No such order'))).get('/reworded', throwing(new RangeError('9 is too many')))
  app.get('/caused', { errorHandler }, throwing(new NoOrder('No such order', { cause: new Error('no row') })))
  for (const url of ['/handled', '/reworded', '/caused']) await get(app, url)
  matchList(t, app.failures, [
    { level: 30, err: { type: 'NoOrder', message: 'No such order', orderId: 7, stack: /^Error: No such order$/ } },
    { level: 30, err: { type: 'RangeError', stack: /^RangeError: 9 is too many$/ } },
    { level: 30, err: { stack: /^Error: No such order\n +at [^]*caused by: Error: no row\n +at / } }
  ])
})

t.test('logLevel is told what the plugin would choose, who has decided, and the request', async t => {
  const calls = []
  const logLevel = (status, { level, decidedBy, request }) => calls.push({ status, level, decidedBy, url: request.url }) && level
  for (const error of [new HttpError(409), new TypeError(), Object.assign(new TypeError(), { statusCode: 400 })]) await answerTo(t, error, { logLevel })
  t.strictSame(calls, [
    { status: 409, level: 'info', decidedBy: 'error', url: '/' },
    { status: 500, level: 'error', decidedBy: 'default', url: '/' },
    { status: 400, level: 'warn', decidedBy: 'error', url: '/' }
  ])
})

t.test('a disableRequestLogging function that throws for the line leaves the body out', async t => {
  let hasFailed = false
  const disableRequestLogging = () => {
    if (hasFailed) throw new Error('broken')
    return false
  }
  const { lines, server } = logging({ req: ({ body }) => ({ body }) }, { logController: new LogController({ disableRequestLogging }) })
  const app = await build(t, { report: () => { hasFailed = false } }, server)
  await post(app.post('/', () => { hasFailed = true; throw new Error() }), '/', { password: 'hunter2' })
  t.strictSame(lines.map(({ req }) => req), [{}])
})

t.test('a req serializer finds the parameters masked', async t => {
  const { lines, server } = logging({ req: ({ params }) => ({ params }) })
  await get((await build(t, {}, server)).get('/:user/:token', throwing(new Error())), '/ada/hunter2')
  t.strictSame(lines.map(({ req }) => req), [{ params: { user: 'ada', token: '***' } }])
})
