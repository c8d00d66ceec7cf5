// The log loses no error that Fastify alone would have logged.
import { connect } from 'node:net'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import Boom from '@hapi/boom'
import t from 'tap'
import { HttpError, mapError } from '../../index.js'
import { answerTo, build, errorWith, get, listen, processWarnings, reporting, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const GET = 'GET / HTTP/1.1\r\nhost: localhost\r\n\r\n'

t.test('if the answer of an error handler fails in a hook, both errors are logged', async t => {
  const app = await build(t)
  app.register(async child => {
    child.setErrorHandler((_, __, reply) => reply.code(422).send({ mine: true }))
    child.get('/', { preSerialization: throwing(new Error('the second')) }, throwing(new Error('the first')))
  })
  await get(app, '/')
  matchList(t, app.failures, [{
    level: 50,
    status: 422,
    why: /^A response with the status 422 failed with the Error while it was being sent/,
    err: { message: 'the second', stack: /\n +at / },
    originalError: { message: 'the first', stack: /\n +at / }
  }])
})

t.test('an error between the first and the last has a line of its own, even if the failure\'s is silenced', async t => {
  for (const [logLevel, others] of [[undefined, ['second']], [() => 'silent', ['first', 'second']]]) {
    const app = await build(t, { logLevel })
    app.register(async child => {
      child.setErrorHandler(throwing(new Error('third')))
      child.get('/', { errorHandler: throwing(new Error('second')) }, throwing(new Error('first')))
    })
    const { errorId } = (await get(app, '/')).json()
    matchList(t, app.faults, others.map(message => ({ level: 50, forErrorId: errorId, err: { message, stack: /\n +at / } })))
  }
})

t.test('a routine error that a handler has replaced gets no line above info, and none if the failure is silenced', async t => {
  for (const [logLevel, lines] of [[undefined, [{ level: 30, err: { stack: 'HttpError: Gone' } }]], [() => 'silent', []]]) {
    const app = await build(t, { logLevel })
    app.register(async child => {
      child.setErrorHandler(throwing(new HttpError(404)))
      child.get('/', { errorHandler: throwing(new HttpError(410)) }, throwing(new HttpError(403)))
    })
    await get(app, '/')
    hasList(t, app.faults, lines)
  }
})

t.test('pipelined requests that crash are all recorded, though their client hangs up while a hook waits', async t => {
  const { app, reports } = await reporting(t)
  let waiting = 0
  app.get('/', { onSend: () => ++waiting && new Promise(() => {}) }, throwing(new Error('crash')))
  await listen(app)
  const socket = connect(app.server.address().port, '127.0.0.1')
  socket.write(GET.repeat(15))
  await until(() => waiting === 15)
  socket.destroy()
  await until(() => reports.length === 15, 3000)
  hasList(t, app.failures, Array(15).fill({ status: 500, msg: 'crash' }))
})

t.test('closing the app records a failure whose client has gone, and whose error handler never answers', async t => {
  const { app, reports } = await reporting(t)
  app.get('/', { errorHandler: () => { socket.destroy() } }, throwing(new Error('crash')))
  await listen(app)
  const socket = connect(app.server.address().port, '127.0.0.1')
  socket.write(GET)
  await until(() => socket.destroyed)
  await sleep(20)
  await app.close()
  hasList(t, reports, [{ status: 500 }])
})

t.test('an error in the data of a Boom is its cause', async t => {
  const full = errorWith({ code: 'ENOSPC', syscall: 'write' }, 'no space left on device')
  const { app } = await answerTo(t, Boom.preconditionFailed('Could not store', full))
  matchList(t, app.failures, [{ status: 412, err: { causes: [{ code: 'ENOSPC' }], stack: /caused by: Error: no space left on device\n +at / } }])
})

t.test('an AggregateError keeps the stacks of its errors, and takes the first one\'s message for a heading', async t => {
  const error = await Promise.any(['one', 'two'].map(name => Promise.reject(new Error(`redis://a:hunter2@${name} is down`)))).catch(error => error)
  error.message = ''
  for (const thrown of [error, new AggregateError([error])]) {
    const [{ msg, err }] = (await answerTo(t, thrown)).app.failures
    t.equal(msg, 'redis://a:***@one is down')
    t.notMatch(JSON.stringify(err), 'hunter2')
  }
  const [{ err }] = (await answerTo(t, error)).app.failures
  matchList(t, err.aggregateErrors, ['one', 'two'].map(name => ({ stack: new RegExp(`^Error: redis://a:\\*\\*\\*@${name} is down\\n +at `) })))

  const many = new AggregateError(Array.from({ length: 50 }, () => errorWith({ stack: `Error: the message${'\n    at a (/a.js:1:1)'.repeat(300)}` })))
  t.ok(JSON.stringify((await answerTo(t, many)).app.failures).length < 50_000, 'within the bounds')
})

t.test('without a logger, the first crash is shown', async t => {
  const crash = new TypeError('the crash')
  const CASES = {
    'after a 503 that was meant': [{}, ['/closed', '/busy', '/mapped', '/empty', '/conflict', '/crash']],
    'after reply.code(404)': [{}, ['/code']],
    'as the cause of a 503': [{}, ['/cause']],
    'if report throws': [{ report: throwing(new Error('The tracker is down')) }, ['/conflict', '/crash']]
  }
  for (const [name, [options, urls]] of Object.entries(CASES)) {
    await t.test(name, async t => {
      const warnings = processWarnings(t)
      const app = await build(t, { mappings: [mapError(RangeError, 503)], ...options }, { logger: false })
      app.get('/closed', throwing(new HttpError(503))).get('/busy', throwing(errorWith({ statusCode: 503 }))).get('/mapped', throwing(new RangeError()))
      app.get('/empty', (_, reply) => reply.code(503).send()).get('/conflict', throwing(errorWith({ statusCode: 409 })))
      app.get('/crash', throwing(crash)).get('/code', (_, reply) => { throw reply.code(404) && crash }).get('/cause', throwing(new HttpError(503, 'Later', { cause: crash })))
      for (const url of [...urls, ...urls]) await get(app, url)
      await tick()
      const ofReport = options.report ? [{ detail: /^report failed for GET \/conflict\nError: The tracker is down/ }] : []
      matchList(t, warnings, [...ofReport, { code: 'FST_ERROR_DISPATCH_UNLOGGED_CRASH', detail: /TypeError: the crash\n +at / }])
    })
  }
})

t.test('errors that cannot be read still get their lines, where one follows another', async t => {
  const unreadable = () => new Proxy(new Error(), new Proxy({}, { get: (_, trap) => (...given) => {
    if (trap === 'ownKeys' || given[1] === 'cause' || given[1] === 'status') throw new Error('broken')
    return Reflect[trap](...given)
  } }))
  const app = await build(t)
  app.register(async child => {
    child.setErrorHandler(throwing(unreadable()))
    child.get('/', throwing(unreadable()))
  })
  t.equal((await get(app, '/')).statusCode, 500)
  matchList(t, app.failures, [{ level: 50, err: { message: 'The thrown value could not be read' }, originalError: { message: 'The thrown value could not be read' } }])
})

t.test('a 5xx that was raised on purpose is no crash, though an error handler has answered it', async t => {
  const warnings = processWarnings(t)
  const app = await build(t, {}, { logger: false })
  app.setErrorHandler((error, _, reply) => reply.code(error.output?.statusCode ?? 500).send({ mine: true }))
  app.get('/planned', throwing(Boom.notImplemented('Not yet'))).get('/crash', throwing(new Error('the crash')))
  for (const url of ['/planned', '/crash']) await get(app, url)
  await until(() => warnings.length > 0)
  matchList(t, warnings, [{ detail: /the crash/ }])
})

t.test('why says that the answer to an error has failed', async t => {
  const app = await build(t)
  app.setErrorHandler((_, __, reply) => reply.type('application/octet-stream').send({ mine: true }))
  await get(app.get('/', throwing(new Error('the first'))), '/')
  matchList(t, app.failures, [{ why: /^The answer to an earlier error failed as it was sent\./, originalError: { message: 'the first' } }])
})

t.test('without a logger, an error with a status of its own is shown if it hides something', async t => {
  const warnings = processWarnings(t)
  for (const error of [errorWith({ statusCode: 500 }), Object.assign(new TypeError('a bug'), { statusCode: 503 }), new HttpError(503, 'Later', { cause: new Error() })]) {
    await get((await build(t, {}, { logger: false })).get('/', throwing(error)), '/')
  }
  await until(() => warnings.length === 3)
  hasList(t, warnings, Array(3).fill({ code: 'FST_ERROR_DISPATCH_UNLOGGED_CRASH' }))
})

t.test('an error of a strategy whose members cannot be listed is still answered and logged', async t => {
  const error = new Proxy(new Error('the crash'), { ownKeys () { throw new Error('broken') } })
  const app = await build(t, { auth: { strategies: [throwing(error)] } })
  app.setErrorHandler(thrown => { throw thrown })
  t.equal((await get(app.get('/', () => 'secret'), '/')).statusCode, 500)
  hasList(t, app.failures, [{ level: 50 }])
})

t.test('a crash that an error handler turns into callNotFound() is logged', async t => {
  const app = await build(t)
  app.setErrorHandler((_, __, reply) => reply.callNotFound())
  t.equal((await get(app.get('/', throwing(new Error('the crash'))), '/')).statusCode, 404)
  hasList(t, app.faults, [{ level: 50, err: { message: 'the crash' }, forErrorId: app.failures[0].errorId }])
})
