import { setImmediate as tick } from 'node:timers/promises'
import Boom from '@hapi/boom'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { auth, bearer, errorWith, listen, overSocket } from '../support/app.js'
import { mediaTypeOf, passesSchema } from '../support/schemas.js'

const SECRET = 'planted-secret'
const broken = () => { throw new Error(SECRET) }

const status = fc.integer({ min: 400, max: 599 })
const failure = fc.oneof(
  status.map(status => ({ status, value: new HttpError(status, 'Meant', { cause: new Error(SECRET) }) })),
  status.map(status => ({ status, value: new Error(SECRET, { cause: new HttpError(status) }) })),
  status.map(status => ({ status, value: errorWith({ statusCode: status, code: SECRET, expose: false }, SECRET) })),
  fc.integer({ min: 500, max: 599 }).map(status => ({ status, value: new Boom.Boom(SECRET, { statusCode: status }) })),
  fc.oneof(fc.integer({ max: 399 }), fc.integer({ min: 600 }), fc.string()).map(statusCode => ({ status: 500, value: errorWith({ statusCode }, SECRET) })),
  fc.anything({ withBigInt: true, withNullPrototype: true, withMap: true, withTypedArray: true, key: fc.constantFrom('message', 'code', 'cause', 'headers', 'stack'), values: [fc.constantFrom(SECRET, null, undefined, 0, false)] })
    .map(value => ({ status: 500, value }))
)

const customisation = fc.record({
  attributes: fc.constantFrom(broken, () => null, async given => given),
  mappings: fc.constantFrom([mapError({ when: broken }, 400)], [mapError(Object, broken)]),
  include: fc.constantFrom({ trace: broken }, { message: { roles: ['nobody'] } }),
  pages: fc.constantFrom({ default: broken }, { default: '/page/broken' }, { default: '/page/admin' }, { default: '/page/redirect' }),
  formats: fc.constant([{ mediaType: 'application/json', render: broken }, 'jsonapi', 'problem', 'html']),
  report: fc.constantFrom(broken, async () => broken()),
  logLevel: fc.constant(broken)
}, { requiredKeys: [] })

const scenario = fc.record({
  failure,
  options: customisation,
  stage: fc.constantFrom('onRequest', 'preParsing', 'preValidation', 'preHandler', 'handler', 'preSerialization', 'onSend'),
  raise: fc.constantFrom('throw', 'sendError', 'sendError without return'),
  hook: fc.constantFrom('none', 'slow onSend', 'broken onSend', 'slow onError', 'rethrowing handler'),
  target: fc.constantFrom('public', 'optional', 'authenticated', 'admin', 'unknown'),
  guardHook: fc.constantFrom('onRequest', 'preHandler'),
  credentials: fc.constantFrom('none', 'forged', 'user', 'admin'),
  accept: fc.oneof(fc.constantFrom('application/json', 'application/vnd.api+json', 'application/problem+json', 'text/html'), fc.stringMatching(/^[ -~]{0,30}$/))
})

const HOOKS = {
  none: () => {},
  'slow onSend': app => app.addHook('onSend', (_, __, payload) => tick(payload)),
  'broken onSend': app => app.addHook('onSend', async (request, _, payload) => request.errorDispatch ? broken() : payload),
  'slow onError': app => app.addHook('onError', () => tick()),
  'rethrowing handler': app => app.setErrorHandler(async error => { throw error })
}

/** What the caller is refused with, if the request doesn't get as far as the planted failure. */
function refusalIn ({ target, credentials, guardHook, stage }) {
  if (target === 'unknown') return 404
  if (guardHook === 'preHandler' && ['onRequest', 'preParsing', 'preValidation'].includes(stage)) return undefined
  if (target === 'public' || (target === 'optional' && credentials === 'none')) return undefined
  if (credentials === 'none' || credentials === 'forged') return 401
  return target === 'admin' && credentials === 'user' ? 403 : undefined
}

async function run ({ failure: { value }, options, stage, raise, hook, guardHook, target, credentials, accept }) {
  const seen = { logs: [], handler: 0, adminPage: 0 }
  const app = Fastify({ logger: { stream: { write: line => seen.logs.push(JSON.parse(line)) } } })
  await app.register(errorDispatch, { auth: { ...auth, hook: guardHook }, ...options })

  async function fail (request, reply, payload) {
    if (request.errorDispatch) return payload
    // A number would be taken for the status.
    if (raise === 'throw' || typeof value === 'number') throw value
    reply.sendError(value)
    return raise === 'sendError' ? reply : payload
  }
  app.register(async child => {
    HOOKS[hook](child)
    const config = { access: { public: 'public', optional: 'optional', admin: { roles: ['admin'] } }[target] }
    child.post('/route', { config, ...stage !== 'handler' && { [stage]: (request, reply, payload) => fail(request, reply, typeof payload === 'function' ? undefined : payload) } }, async (request, reply) => {
      seen.handler++
      return stage === 'handler' ? fail(request, reply, { SECRET }) : { SECRET }
    })
  })
  app.get('/page/broken', { config: { access: 'error-dispatch' } }, broken)
  app.get('/page/redirect', { config: { access: 'public' } }, (_, reply) => reply.redirect('/login'))
  app.get('/page/admin', { config: { access: { roles: ['admin'] } } }, (_, reply) => reply.type('text/html').send(`page ${++seen.adminPage}`))
  await listen(app)

  const authorization = { none: [], forged: ['authorization: Bearer forged'] }[credentials] ?? [`authorization: ${bearer(app, { roles: [credentials] }).authorization}`]
  const head = [`POST /${target === 'unknown' ? 'unknown' : 'route'} HTTP/1.1`, 'host: localhost', 'connection: close', `accept: ${accept}`, ...authorization]
  const response = await overSocket(app, [...head, 'content-type: application/json', 'content-length: 2', '', '{}'].join('\r\n'))
  await app.close()
  return { ...response, ...seen, headers: { 'content-type': /content-type: (.*)/.exec(response.head)?.[1] } }
}

t.test('the status survives, nothing opens up, there is one shape, and nothing leaks', async t => {
  let runs = 0
  await fc.assert(fc.asyncProperty(scenario, async given => {
    const response = await run(given)
    const refusal = refusalIn(given)
    const status = refusal ?? given.failure.status
    const failures = response.logs.filter(line => 'errorId' in line)
    const isPage = mediaTypeOf(response) === 'text/html'
    const reachesHandler = refusal === undefined && ['handler', 'preSerialization', 'onSend'].includes(given.stage)

    const broke = Object.entries({
      'one whole response': Number(/content-length: (\d+)/.exec(response.head)[1]) === Buffer.byteLength(response.body),
      'the original status': response.status === status,
      'the same status in the body': isPage || Number(response.json().status ?? response.json().errors[0].status) === status,
      'a body that passes its schema': isPage || passesSchema(response),
      'no secret': !response.text.includes(SECRET),
      'no refused handler': response.handler === Number(reachesHandler),
      'no refused page': response.adminPage === 0 || given.credentials === 'admin',
      'one log line': failures.length === 1 && failures[0].status === status,
      'the id of that line': response.adminPage > 0 || response.body.includes(failures[0]?.errorId)
    }).filter(([, holds]) => !holds)
    if (broke.length > 0) throw new Error(`Expected ${broke.map(([promise]) => promise).join(', ')}, in:\n${response.text}`)
    runs++
  }).beforeEach(tick), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 600), timeout: 20_000 })
  t.ok(runs >= 600, `over ${runs} scenarios`)
})
