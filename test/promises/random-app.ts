// The parts that a random app is made of. Each is plain data, so that a failing case can be read and shrunk.
import { Readable } from 'node:stream'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import Fastify from 'fastify'
import errorDispatch from '../../index.js'

const crash = () => { throw new Error('crash') }
const conflict = () => Object.assign(new Error('conflict'), { statusCode: 409 })

async function* chunks (...steps) {
  for (const step of steps) yield await sleep(1).then(step)
}

/** What a handler does. Those that answer return nothing, as if the `return` had been forgotten. */
const ACTIONS = {
  'returns an object': () => ({ a: 1 }),
  'returns text': () => 'text',
  'returns a stream': () => Readable.from(chunks(() => 'a', () => 'b')),
  'returns a Response': () => new Response('web', { status: 201, headers: { 'x-web': '1' } }),
  'returns a stream that fails at once': () => Readable.from(chunks(crash)),
  'returns a stream that fails midway': () => Readable.from(chunks(() => 'a', crash)),
  'returns its send': reply => reply.code(201).send({ a: 1 }),
  'returns its redirect': reply => reply.redirect('/there'),
  'returns an error': conflict,
  'returns what cannot be sent': reply => reply.type('text/html') && { a: 1 },
  sends: reply => { reply.send({ a: 1 }) },
  redirects: reply => { reply.redirect('/there') },
  'sends an error': reply => { reply.send(conflict()) },
  'sends an empty 404': reply => reply.code(404).send(),
  'writes to the raw response': reply => { reply.hijack().raw.end('raw') },
  throws: crash,
  'throws a 409': () => { throw conflict() },
  'throws text': () => { throw 'text' },
  'sends and throws': reply => crash(reply.code(202).send()),
  'sends an object and throws': reply => crash(reply.send({ a: 1 })),
  'begins and throws': reply => crash(reply.raw.write('a'))
}

const HOOK_ACTIONS = {
  passes: () => {},
  'sets a header': reply => { reply.header('x-hook', '1') },
  throws: crash,
  'throws on an error': reply => reply.statusCode >= 400 && crash()
}

const ERROR_HANDLERS = {
  rethrows: error => { throw error },
  crashes: crash,
  answers: (_, reply) => reply.code(418).type('text/plain').send('mine'),
  'answers without return': (_, reply) => { reply.code(418).send({ mine: true }) },
  redirects: (_, reply) => reply.redirect('/login', 303),
  recovers: (_, reply) => reply.code(200).send({ fine: true }),
  'sends what cannot be sent': (_, reply) => reply.code(400).type('text/html').send({ a: 1 })
}

const STRATEGIES = {
  sync: [() => true],
  async: [async request => { request.user = {} }],
  callback: [(_, __, done) => { setImmediate(done) }],
  'after a refusal': [async (_, reply) => !reply.code(401), async () => true]
}

const SERIALIZERS = { stock: {}, 'reads the class': { err: error => ({ type: error.constructor.name }) }, throws: { err: crash } }

const oneOf = table => fc.constantFrom(...Object.keys(table))
const maybe = arbitrary => fc.option(arbitrary, { nil: undefined, freq: 2 })
const pace = fc.constantFrom('sync', 'async', 'slow')

export const randomApp = fc.record({
  method: fc.constantFrom('GET', 'GET', 'HEAD', 'POST'),
  handler: fc.record({ pace, action: oneOf(ACTIONS) }),
  hooks: fc.array(fc.record({
    name: fc.constantFrom('onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend', 'onSend', 'onError'),
    place: fc.constantFrom('before the plugin', 'after the plugin'),
    pace: fc.constantFrom('sync', 'async', 'slow', 'callback'),
    action: fc.constantFrom('passes', 'passes', ...Object.keys(HOOK_ACTIONS))
  }), { maxLength: 4 }),
  errorHandlers: fc.array(fc.record({ pace, action: oneOf(ERROR_HANDLERS) }), { maxLength: 2 }),
  strategies: maybe(oneOf(STRATEGIES)),
  guard: fc.record({ hook: fc.constantFrom('onRequest', 'preHandler'), access: fc.constantFrom('authenticated', 'optional') }),
  serializers: oneOf(SERIALIZERS)
})

function paced (pace, work) {
  if (pace === 'sync') return work
  return pace === 'async' ? async (...args) => work(...args) : (...args) => tick().then(() => work(...args))
}

function toHook ({ pace, action }) {
  const act = (_, reply) => { HOOK_ACTIONS[action](reply) }
  if (pace === 'async' || pace === 'slow') return paced(pace, act)
  return (request, reply, ...rest) => {
    const run = () => {
      try {
        act(request, reply)
      } catch (error) {
        return rest.at(-1)(error)
      }
      rest.at(-1)()
    }
    if (pace === 'sync') run()
    else setImmediate(run)
  }
}

export async function buildRandomApp ({ method, handler, hooks, errorHandlers, strategies, guard, serializers }, withPlugin) {
  const seen = { lines: [], reports: [], handlerRuns: 0 }
  const stream = { write: line => seen.lines.push(JSON.parse(line)) }
  const app = Fastify({ logger: { serializers: SERIALIZERS[serializers], stream }, forceCloseConnections: true })
  const addHooks = place => hooks.filter(hook => hook.place === place).forEach(hook => app.addHook(hook.name, toHook(hook)))

  addHooks('before the plugin')
  if (withPlugin) {
    const auth = strategies && { strategies: STRATEGIES[strategies], ...guard }
    await app.register(errorDispatch, { auth, report: report => seen.reports.push(report) })
  }
  addHooks('after the plugin')

  const [ofContext, ofRoute] = errorHandlers.map(({ pace, action }) => paced(pace, (error, _, reply) => ERROR_HANDLERS[action](error, reply)))
  app.register(async child => {
    if (ofContext) child.setErrorHandler(ofContext)
    child.route({
      method: method === 'HEAD' ? 'GET' : method,
      url: '/',
      errorHandler: ofRoute,
      handler: paced(handler.pace, (_, reply) => ++seen.handlerRuns && ACTIONS[handler.action](reply))
    })
  })
  await app.listen({ host: '127.0.0.1', port: 0 })
  return { app, seen }
}
