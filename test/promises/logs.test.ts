// Holds the log to that of the same app on Fastify alone.
import { execFile } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { promisify } from 'node:util'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch, { databaseMappings, HttpError, mapError } from '../../index.js'
import { recorded } from '../support/fixtures.js'

const EMAIL = 'ada@example.com'
const ADDRESS = '192.0.2.7'
const TENANT = 'tenant-of-ada'

class AppError extends Error {}

function caught (work) {
  try {
    work()
  } catch (error) {
    return error
  }
}

const ofDriver = code => () => recorded('pglite').find(({ error }) => error.code === code).error

/** Each provokes a programming, system or driver error. The second item is what its message begins with. */
const BUGS = {
  'a member of undefined': [() => caught(() => undefined.length), 'Cannot read properties of undefined'],
  'a bad length': [() => caught(() => new Array(-1)), 'Invalid array length'],
  'bad JSON': [() => caught(() => JSON.parse('')), 'Unexpected end of JSON input'],
  'a bad argument': [() => caught(() => Buffer.alloc('a')), 'The "size" argument must be'],
  'a missing file': [() => readFile('/no/such/file').catch(error => error), 'ENOENT: no such file'],
  'a duplicate': [ofDriver('23505'), 'duplicate key value violates unique constraint'],
  'a bad value': [ofDriver('22P02'), 'invalid input syntax']
}

const WRAPPERS = {
  none: error => error,
  'an Error': cause => new Error('The order failed', { cause }),
  'an own class': cause => new AppError('The order failed', { cause }),
  'a status': error => Object.assign(error, { statusCode: 400 })
}

const PLACES = {
  handler: error => ({ handler: async () => { throw error } }),
  'reply.send': error => ({ handler: (_, reply) => { reply.send(error) } }),
  'after reply.code': error => ({ handler: async (_, reply) => { throw reply.code(404) && error } }),
  onRequest: error => ({ onRequest: async () => { throw error } }),
  preHandler: error => ({ preHandler: (_, __, done) => done(error) }),
  preSerialization: error => ({ preSerialization: async () => { throw error } })
}

/** Fastify leaves the logging to an error handler, so these log what they answer. */
const answer = status => (err, request, reply) => {
  if (!('sendError' in reply)) request.log.error({ req: request, err })
  reply.code(status).send({ failed: true })
}
const ERROR_HANDLERS = {
  none: undefined,
  'answers 400': answer(400),
  'answers 503': answer(503),
  'answers later': async (...args) => answer(422)(...await args),
  rethrows: error => { throw error },
  'sends it as a 409': (error, _, reply) => { reply.code(409).send(error) },
  'throws a 400 in its place': (err, request, reply) => {
    if (!('sendError' in reply)) request.log.error({ req: request, err })
    throw new HttpError(400, 'Try again')
  }
}

const OPTIONS = {
  none: {},
  databaseMappings: { mappings: [...databaseMappings] },
  'a mapping of Error': { mappings: [mapError(Error, 400)] },
  'a mapping of something else': { mappings: [mapError({ code: 'E_OTHER' }, 400)] },
  'as Fastify': { formats: ['fastify'], trustStatus: 'fastify' },
  'no trust': { trustStatus: false }
}

const LOGGERS = {
  stock: {},
  'redacts a member': { redact: ['err.email'] },
  'removes a member': { redact: { paths: ['*.email'], remove: true } },
  'keeps three members': { serializers: { err: ({ name, message, stack }) => ({ name, message, stack }) } },
  'redacts the address': { redact: ['req.remoteAddress', 'req.host'] },
  'keeps the method': { serializers: { req: ({ method }) => ({ method }) } },
  'redacts a header': { redact: ['req.headers["x-tenant"]'], serializers: { req: ({ headers }) => ({ headers }) } }
}

const oneOf = table => fc.constantFrom(...Object.keys(table))
const scenario = fc.record({
  bug: oneOf(BUGS),
  wrappers: fc.array(oneOf(WRAPPERS), { maxLength: 2 }),
  // The links of the chain that have an address, counted from the bug.
  withEmail: fc.subarray([0, 1, 2]),
  place: oneOf(PLACES),
  errorHandlers: fc.tuple(oneOf(ERROR_HANDLERS), oneOf(ERROR_HANDLERS)),
  options: oneOf(OPTIONS),
  logger: oneOf(LOGGERS)
}).filter(({ bug, wrappers }) => bug !== 'bad JSON' || !wrappers.includes('a status')) // That is a caller's bad body.

async function run (given, withPlugin) {
  const lines = []
  const app = Fastify({ logger: { ...LOGGERS[given.logger], stream: { write: line => lines.push(line) } } })
  if (withPlugin) await app.register(errorDispatch, OPTIONS[given.options])

  const marked = (link, at) => given.withEmail.includes(at) ? Object.assign(link, { email: EMAIL }) : link
  const error = given.wrappers.reduce((inner, name, at) => marked(WRAPPERS[name](inner), at + 1), marked(await BUGS[given.bug][0](), 0))
  const [ofContext, errorHandler] = given.errorHandlers.map(name => ERROR_HANDLERS[name])
  app.register(async child => {
    if (ofContext) child.setErrorHandler(ofContext)
    child.get('/', { errorHandler, handler: async () => ({}), ...PLACES[given.place](error) })
  })
  const { statusCode } = await app.inject({ url: '/', remoteAddress: ADDRESS, headers: { 'x-tenant': TENANT } })
  await app.close()
  return { statusCode, lines }
}

/** An app that wraps an error, and gives the wrapper a status, has raised it for HTTP. Fastify logs that at info too. */
function isRaisedForHttp ({ wrappers: [inner, outer] }) {
  return outer === 'a status' && inner.startsWith('an ')
}

t.test('a bug has a warning with its message and stack, and no line has what the app keeps out of Fastify\'s', async t => {
  await t.resolves(fc.assert(fc.asyncProperty(scenario, async given => {
    const [stock, ours] = [await run(given, false), await run(given, true)]
    const fail = fault => { throw new Error(`${fault}\n${ours.lines.join('')}`) }
    if (ours.statusCode < 400) fail('The request has not failed')

    const message = JSON.stringify(BUGS[given.bug][1]).slice(1, -1)
    const showsBug = level => line => JSON.parse(line).level >= level && line.includes(message) && /\\n +at /.test(line)
    const hasNoPlaceForCauses = given.logger === 'keeps three members' && !stock.lines.some(showsBug(0))
    if (!hasNoPlaceForCauses && !ours.lines.some(showsBug(isRaisedForHttp(given) ? 30 : 40))) fail('No line shows the bug')

    for (const value of [EMAIL, ADDRESS, TENANT]) {
      const has = ({ lines }) => lines.some(line => line.includes(value))
      if (has(ours) && !has(stock)) fail(`Only our log has ${value}`)
    }
  }), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 300) }))
})

t.test('no error is lost and nothing is left waiting, however often a request fails and whenever its client leaves', async t => {
  const { SEED, RUNS } = process.env
  const args = ['--import=./test/support/typescript.js', 'test/promises/compare-logs.ts']
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: { SEED, RUNS } }).catch(failed => failed)
  const { failures, secondErrors, problem } = JSON.parse(stdout)
  t.equal(problem, undefined)
  t.ok(failures > 100 && secondErrors > 50, `over ${failures} failures and ${secondErrors} second errors`)
})
