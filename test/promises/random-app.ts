// The parts that a random app is made of. Each is plain data, so that a failing case can be read and shrunk.
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import Fastify from 'fastify'
import errorDispatch from '../../index.js'
import { hasOldTimeouts } from '../support/app.js'

const crash = () => { throw new Error('crash') }
const conflict = () => Object.assign(new Error('conflict'), { statusCode: 409 })

const timedOut = ({ request: { signal, routeOptions } }) => routeOptions.handlerTimeout > 0 && !signal.aborted && once(signal, 'abort')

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
  'begins and throws': reply => crash(reply.raw.write('a')),
  'throws a Response': () => { throw new Response('thrown', { status: 201 }) },
  'sends an error and throws': reply => crash(reply.send(conflict())),
  'sets a length and returns text': reply => reply.header('content-length', 4) && 'text',
  'sets a length and throws': reply => crash(reply.header('content-length', 4).type('text/csv')),
  'outlasts the timeout': async reply => {
    await timedOut(reply)
    return 'text'
  },
  'outlasts the timeout and throws': async reply => crash(await timedOut(reply))
}

/** What a plugin's `onRoute` hook puts around a handler. */
const WRAPPERS = {
  passes: run => run(),
  awaits: async run => { const result = await run(); await tick(); return result },
  'answers a throw': async (run, reply) => {
    try {
      return await run()
    } catch (thrown) {
      return thrown instanceof Response ? thrown : reply.code(422).send('caught')
    }
  }
}

const HOOK_ACTIONS = {
  passes: () => {},
  'sets a header': reply => { reply.header('x-hook', '1') },
  'sets a length': reply => { reply.header('content-length', 2) },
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
  'sets a length and answers': (_, reply) => reply.code(418).header('content-length', 4).send('mine'),
  'sends what it got': (error, reply) => reply.code(418).send(error),
  'sends what cannot be sent': (_, reply) => reply.code(400).type('text/html').send({ a: 1 })
}

const STRATEGIES = {
  sync: [() => true],
  async: [async request => { request.user = {} }],
  callback: [(_, __, done) => { setImmediate(done) }],
  'after a refusal': [async (_, reply) => !reply.code(401), async () => true]
}

const SERIALIZERS = { stock: {}, 'reads the class': { err: error => ({ type: error.constructor.name }) }, throws: { err: crash } }

// After a timeout in one of these, Fastify may go on to the handler. The plugin keeps a failed request out of it.
const BEFORE_HANDLER = ['onRequest', 'preParsing', 'preValidation', 'preHandler']

const oneOf = table => fc.constantFrom(...Object.keys(table))
const maybe = arbitrary => fc.option(arbitrary, { nil: undefined, freq: 2 })
const place = fc.constantFrom('before the plugin', 'after the plugin')
const pace = fc.constantFrom('sync', 'async', 'slow')

export const randomApp = fc.record({
  method: fc.constantFrom('GET', 'GET', 'HEAD', 'POST'),
  handler: fc.record({ pace, action: oneOf(ACTIONS) }),
  hooks: fc.array(fc.record({
    name: fc.constantFrom(...BEFORE_HANDLER, 'preSerialization', 'onSend', 'onSend', 'onError'),
    place,
    pace: fc.constantFrom('sync', 'async', 'slow', 'callback', 'until the timeout'),
    action: fc.constantFrom('passes', 'passes', ...Object.keys(HOOK_ACTIONS))
  }).filter(({ name, pace }) => pace !== 'until the timeout' || !BEFORE_HANDLER.includes(name)), { maxLength: 4 }),
  wrappers: fc.array(fc.record({ place, action: oneOf(WRAPPERS) }), { maxLength: 2 }),
  errorHandlers: fc.uniqueArray(
    fc.record({ level: fc.constantFrom('outer', 'inner', 'route'), pace, action: oneOf(ERROR_HANDLERS) }),
    { selector: ({ level }) => level }
  ),
  handlerTimeout: fc.constantFrom(0, 0, hasOldTimeouts ? 0 : 40),
  strategies: maybe(oneOf(STRATEGIES)),
  guard: fc.record({ hook: fc.constantFrom('onRequest', 'preHandler'), access: fc.constantFrom('authenticated', 'optional') }),
  serializers: oneOf(SERIALIZERS)
})

function paced (pace, work) {
  if (pace === 'sync') return work
  return pace === 'async' ? async (...args) => work(...args) : (...args) => tick().then(() => work(...args))
}

function toHook ({ name, pace, action }, note) {
  const act = (_, reply) => {
    note(reply)
    HOOK_ACTIONS[action](reply)
  }
  if (pace === 'until the timeout') return async (_, reply) => { note(reply); await timedOut(reply); HOOK_ACTIONS[action](reply) }
  if (pace === 'async' || pace === 'slow') return paced(pace, act)
  return Object.defineProperty((request, reply, ...rest) => {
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
  }, 'name', { value: name })
}

function toWrapper ({ action }, inner, note) {
  return function (request, reply) {
    const noted = (how, value) => {
      note({ [how]: value === reply ? 'the reply' : summary(value) })
      if (how === 'threw') throw value
      return value
    }
    return WRAPPERS[action](() => {
      let result
      try {
        result = inner.call(this, request, reply)
      } catch (thrown) {
        noted('threw', thrown)
      }
      if (!(result instanceof Promise)) return noted('returned', result)
      return result.then(value => noted('resolved', value), thrown => noted('threw', thrown))
    }, reply)
  }
}

const summary = value => typeof value === 'object' ? `${value?.constructor.name} ${value?.message}` : String(value)

/** `seen.observed` has what each piece of the app's code saw, each time that it ran. */
export async function buildRandomApp (given, withPlugin) {
  const { method, handler, hooks, wrappers, errorHandlers, handlerTimeout, strategies, guard, serializers } = given
  const seen = { lines: [], reports: [], handlerRuns: 0, observed: {} }
  const observe = (who, what) => (seen.observed[who] ??= []).push(what)
  const look = reply => ({ sent: reply.sent, status: reply.statusCode, headers: reply.getHeaders() })
  const stream = { write: line => seen.lines.push(JSON.parse(line)) }
  const app = Fastify({ logger: { serializers: SERIALIZERS[serializers], stream }, forceCloseConnections: true, handlerTimeout })

  function addParts (place) {
    for (const [at, hook] of hooks.entries()) {
      if (hook.place === place) app.addHook(hook.name, toHook(hook, reply => observe(`${hook.name} ${at}`, look(reply))))
    }
    for (const [at, wrapper] of wrappers.entries()) {
      if (wrapper.place !== place) continue
      app.addHook('onRoute', route => { route.handler = toWrapper(wrapper, route.handler, what => observe(`wrapper ${at}`, what)) })
    }
  }
  addParts('before the plugin')
  if (withPlugin) {
    const auth = strategies && { strategies: STRATEGIES[strategies], ...guard }
    await app.register(errorDispatch, { auth, report: report => seen.reports.push(report) })
  }
  addParts('after the plugin')

  const { outer, inner, route } = Object.fromEntries(errorHandlers.map(({ level, pace, action }) => [level, paced(pace, (error, _, reply) => {
    observe(`error handler ${level}`, { error: summary(error), ...look(reply) })
    return ERROR_HANDLERS[action](error, reply)
  })]))
  app.register(async parent => {
    if (outer) parent.setErrorHandler(outer)
    parent.register(async child => {
      if (inner) child.setErrorHandler(inner)
      child.route({
        method: method === 'HEAD' ? 'GET' : method,
        url: '/',
        errorHandler: route,
        handler: paced(handler.pace, (_, reply) => ++seen.handlerRuns && ACTIONS[handler.action](reply))
      })
    })
  })
  await app.listen({ host: '127.0.0.1', port: 0 })
  return { app, seen }
}
