// An app that adds the plugin learns of every bug that it would have learned of before.
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { connect } from 'node:http2'
import { setImmediate as tick } from 'node:timers/promises'
import { LogController } from 'fastify'
import t from 'tap'
import { HttpError, mapError } from '../../index.js'
import { answerTo, auth, build, errorWith, get, listen, ok, post, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

class AppError extends Error {}

const crash = (() => {
  try {
    return undefined.length
  } catch (error) {
    return error
  }
})()
const missingFile = await readFile('/no/such/file').catch(error => error)

/** The line of an error that the app's own handler has got. */
async function lineBehind (t, errorHandler, thrown, options) {
  const app = (await build(t, options)).setErrorHandler(errorHandler)
  await get(app.get('/', throwing(thrown)), '/')
  t.equal(app.failures.length, 1)
  return app.failures[0]
}

const answer400 = (_, __, reply) => reply.code(400).send('mine')

t.test('a crash that an error handler answers with a 4xx is a warning, with its error and its message', async t => {
  for (const error of [crash, missingFile, new TypeError('by hand'), new Error('plain')]) {
    t.match(await lineBehind(t, answer400, error), { level: 40, status: 400, decidedBy: 'app', msg: error.message, err: { stack: String } }, error.message)
  }
  t.match(await lineBehind(t, answer400, new AppError('wrapped', { cause: crash })), { level: 40, err: { stack: /caused by: TypeError/ } })
  t.has(await lineBehind(t, answer400, 'a text'), { level: 40 })
})

t.test('so is a crash that the handler has replaced with an error for HTTP', async t => {
  const line = await lineBehind(t, () => { throw new HttpError(400, 'Try again') }, crash)
  t.has(line, { level: 40, status: 400, msg: crash.message, err: { type: 'TypeError' } })
})

t.test('an error of the app\'s own class that its handler answers is routine, and has its error', async t => {
  t.has(await lineBehind(t, answer400, new AppError('Out of stock')), { level: 30, msg: 'Out of stock', err: { type: 'AppError' } })
  t.has(await lineBehind(t, answer400, errorWith({ statusCode: 400 })), { level: 30 })
})

t.test('so is an error for HTTP that the handler has replaced with another', async t => {
  const line = await lineBehind(t, () => { throw new HttpError(404) }, new HttpError(403, 'Not yours'))
  t.has(line, { level: 30, status: 404, err: { message: 'Not yours' } })
})

t.test('a mapping of Error dresses a crash as a 4xx, and a mapping that names the error vouches for it', async t => {
  const lineUnder = async (match, thrown) => (await answerTo(t, thrown, { mappings: [mapError(match, 400)] })).app.failures[0]
  t.has(await lineUnder(Error, crash), { level: 40, msg: crash.message, err: { type: 'TypeError' } })
  t.has(await lineUnder({ code: 'ENOENT' }, missingFile), { level: 30 })
})

t.test('a crash after reply.code(4xx) is no routine failure', async t => {
  const app = await build(t)
  app.get('/crash', (_, reply) => { throw reply.code(404) && crash })
  app.get('/wrapped', (_, reply) => { throw reply.code(404) && new AppError('wrapped', { cause: crash }) })
  app.get('/meant', (_, reply) => reply.code(404).send(new Error('No such order')))
  for (const url of ['/crash', '/wrapped', '/meant']) await get(app, url)
  t.strictSame(app.failures.map(({ level }) => level), [50, 40, 30])
})

t.test('a status on a bug does not vouch for it, unless a parser has raised the error', async t => {
  const levelOf = async error => (await answerTo(t, Object.assign(error, { statusCode: 400 }))).app.failures[0].level
  t.strictSame([await levelOf(new TypeError()), await levelOf(new RangeError()), await levelOf(new SyntaxError()), await levelOf(new URIError())], [40, 40, 30, 30])
})

t.test('an error that comes after the response is no routine failure, whatever its status', async t => {
  const app = await build(t)
  await get(app.get('/', async (_, reply) => { await reply.code(202).send(); throw new HttpError(404, 'No such user') }), '/')
  await until(() => app.failures.length > 0)
  hasList(t, app.failures, [{ level: 50, status: 202, late: true, err: { message: 'No such user' } }])
})

t.test('an error that a handler passes on is logged before that handler can end the process', async t => {
  const app = await build(t)
  let linesAtExit
  app.setErrorHandler((error, _, reply) => { reply.send(error); linesAtExit = app.failures.length })
  await get(app.get('/', throwing(crash)), '/')
  t.strictSame([linesAtExit, app.failures.length], [1, 1])
})

t.test('logLevel has the last word', async t => {
  t.has(await lineBehind(t, answer400, crash, { logLevel: () => 'info' }), { level: 30, err: { type: 'TypeError' } })
})

t.test('a 4xx body that breaks its response schema is the server\'s fault', async t => {
  const app = await build(t)
  app.get('/', { schema: { response: { 404: { type: 'object', required: ['reason'] } } } }, (_, reply) => reply.code(404).send({}))
  await get(app, '/')
  matchList(t, app.failures, [{ level: 50, why: /response schema/, err: { message: /"reason" is required/ } }])
})

/** The process warnings of an app that gets these requests. */
async function warningsOf (t, options, server, urls) {
  const warnings = []
  const listener = warning => warnings.push(warning)
  const app = await build(t, options, server)
  app.get('/missing', throwing(new HttpError(404))).get('/crash/:token', ({ params }) => { throw new TypeError(`no use for ${params.token}`) })
  await tick()
  process.on('warning', listener)
  for (const url of urls) await get(app, url)
  await tick()
  process.off('warning', listener)
  return warnings
}

t.test('without a logger, the first crash is a process warning with its masked stack', async t => {
  const warnings = await warningsOf(t, {}, { logger: false }, ['/missing', '/crash/hunter2', '/crash/again'])
  t.equal(warnings.length, 1)
  t.match(warnings[0], { code: 'FST_ERROR_DISPATCH_UNLOGGED_CRASH', message: /logger: true/, detail: /^GET \/crash\/\*\*\*\nTypeError: no use for \*\*\*\n +at / })
})

t.test('there is no such warning where the app has a logger or a report', async t => {
  t.strictSame(await warningsOf(t, { report: () => {} }, { logger: false }, ['/crash/a']), [])
  t.strictSame(await warningsOf(t, {}, { logger: { level: 'silent' } }, ['/crash/a']), [])
})

t.test('a failed login has the caller\'s address, though requests are not logged', async t => {
  const app = await build(t, { auth }, { logController: new LogController({ disableRequestLogging: true }) })
  await app.get('/reset/:token', ok).inject({ url: '/reset/hunter2?key=hunter2', remoteAddress: '192.0.2.7' })
  hasList(t, app.logs, [{ status: 401, req: { method: 'GET', url: '/reset/***', remoteAddress: '192.0.2.7' } }])
})

/** The failures' lines of an app with these options of the logger. */
async function linesWith (t, logger, act) {
  const lines = []
  const app = await build(t, {}, { logger: { ...logger, stream: { write: line => lines.push(JSON.parse(line)) } } })
  await act(app.post('/:status', ({ params }) => { throw new HttpError(Number(params.status)) }))
  return lines.filter(line => 'errorId' in line)
}

t.test('an app that removes addresses from its log still does', async t => {
  for (const logger of [{ redact: ['req.remoteAddress'] }, { serializers: { req: ({ method }) => ({ method }) } }]) {
    const lines = await linesWith(t, logger, app => app.inject({ method: 'POST', url: '/500', remoteAddress: '192.0.2.7' }))
    hasList(t, lines, [{ req: { method: 'POST' } }])
    t.notMatch(JSON.stringify(lines), '192.0.2.7')
  }
})

t.test('a serializer of the app\'s finds no query, and a body only where Fastify would show it one', async t => {
  const req = ({ url, originalUrl, query, raw, body, id }) => ({ url, originalUrl, query, rawUrl: raw.url, body, id })
  const lines = await linesWith(t, { serializers: { req } }, async app => {
    app.post('/handled', { errorHandler: (_, __, reply) => reply.code(500).send('mine') }, throwing(crash))
    for (const path of [401, 500, 'handled']) await post(app, `/${path}?key=hunter2`, { note: 'kept' })
  })
  t.strictSame(lines.map(line => line.req), [
    { url: '/401', originalUrl: '/401', query: {}, rawUrl: '/401', id: 'req-1' },
    { url: '/500', originalUrl: '/500', query: {}, rawUrl: '/500', id: 'req-2', body: { note: 'kept' } },
    { url: '/handled', originalUrl: '/handled', query: {}, rawUrl: '/handled', id: 'req-3' }
  ])
})

t.test('nor is the query among the headers of HTTP/2', async t => {
  const lines = []
  const logger = { serializers: { req: ({ headers }) => ({ headers }) }, stream: { write: line => lines.push(JSON.parse(line)) } }
  const session = connect(await listen(await build(t, {}, { logger, http2: true })))
  await once(session.request({ ':path': '/nope?key=hunter2' }).end().resume(), 'end')
  session.close()
  t.equal(lines.find(line => 'errorId' in line).req.headers[':path'], '/nope')
})

t.test('a serializer that throws costs the line only its own member', async t => {
  const broken = () => { throw new Error('broken') }
  const act = app => app.inject({ method: 'POST', url: '/500' })
  matchList(t, await linesWith(t, { serializers: { err: broken } }, act), [{ req: { url: '/500' }, error: { type: 'HttpError' } }])
})
