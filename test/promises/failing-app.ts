// Generates an app whose requests fail, perhaps several times over, and a client that may leave at any moment.
import { connect as connectHttp2, constants } from 'node:http2'
import { connect } from 'node:net'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import Fastify from 'fastify'

const BEFORE_HANDLER = ['onRequest', 'preParsing', 'preValidation', 'preHandler']

/** `raise` makes an error that names its request and its place. */
const HANDLERS = {
  succeeds: () => ({ ok: true }),
  throws: (_, raise) => { throw raise() },
  'sends an error': (reply, raise) => reply.send(raise()),
  refuses: (reply, raise) => reply.sendError?.(raise()) ?? reply.send(raise()),
  'sets a status and succeeds': reply => reply.code(404) && { ok: false },
  'breaks the serializer': (_, raise) => ({ toJSON () { throw raise() } }),
  'sends and throws': (reply, raise) => { throw reply.send({ ok: true }) && raise() }
}

const ERROR_HANDLERS = {
  answers: (_, reply) => reply.code(422).send({ mine: true }),
  'returns a body': (_, reply) => reply.code(503) && { mine: true },
  'breaks the serializer': (_, reply, raise) => reply.code(422).send({ toJSON () { throw raise() } }),
  rethrows: error => { throw error },
  'sets a status and rethrows': (error, reply) => { throw reply.code(418) && error },
  crashes: (_, __, raise) => { throw raise() },
  'sets a status and crashes': (_, reply, raise) => { throw reply.code(400) && raise() }
}

const oneOf = table => fc.constantFrom(...Object.keys(table))
/** How many turns of the event loop a step waits. Without any, it is synchronous. */
const turns = fc.constantFrom(0, 0, 1, 3, 8)
const errorHandler = fc.option(fc.record({ action: oneOf(ERROR_HANDLERS), turns }), { freq: 2, nil: undefined })

export const scenario = fc.record({
  client: fc.constantFrom('one request', 'pipelined', 'HTTP/2, reset without an error', 'HTTP/2, cancelled'),
  // The client leaves when the app has taken this many steps.
  leavesAfter: fc.option(fc.nat(12), { freq: 4, nil: undefined }),
  handler: fc.record({ action: oneOf(HANDLERS), turns }),
  hooks: fc.array(fc.record({
    name: fc.constantFrom(...BEFORE_HANDLER, 'preSerialization', 'preSerialization', 'onSend', 'onSend', 'onSend', 'onError'),
    isAhead: fc.boolean(),
    throws: fc.constantFrom('never', 'never', 'always', 'on an error'),
    turns
  }), { maxLength: 3 }),
  inChild: errorHandler,
  onRoute: errorHandler
})

/** Each sends its requests, and gives the function by which it leaves. */
const CLIENTS = {
  'one request': port => overHttp1(port, 1),
  pipelined: port => overHttp1(port, 3),
  'HTTP/2, reset without an error': port => overHttp2(port, constants.NGHTTP2_NO_ERROR),
  'HTTP/2, cancelled': port => overHttp2(port, constants.NGHTTP2_CANCEL)
}

function overHttp1 (port, count) {
  const socket = connect(port, '127.0.0.1').on('error', () => {}).resume()
  socket.write(Array.from({ length: count }, (_, id) => `GET /${id} HTTP/1.1\r\nhost: localhost\r\n\r\n`).join(''))
  return { leave: () => socket.destroy(), end: () => socket.destroy() }
}

function overHttp2 (port, code) {
  const session = connectHttp2(`http://127.0.0.1:${port}`).on('error', () => {})
  // The second request never ends, so that its stream is not read to its end either.
  const streams = [true, false].map((endStream, id) => session.request({ ':path': `/${id}` }, { endStream }).on('error', () => {}).resume())
  return { leave: () => streams.forEach(stream => stream.close(code)), end: () => session.destroy() }
}

/** What comes of the requests. Without `plugin`, the app runs on Fastify alone. `look` is called before the app closes. */
export async function run (given, plugin, look) {
  const seen = { lines: [], reports: [], raised: [], sockets: [], isEndless: false }
  const sessions = []
  let [steps, busy] = [0, 0]
  const http2 = given.client.startsWith('HTTP/2')
  const app = Fastify({ http2, logger: { stream: { write: line => seen.lines.push(line) } }, forceCloseConnections: !http2 || undefined })
  app.server.on('connection', socket => seen.sockets.push(socket)).on('session', session => sessions.push(session))

  const raiser = ({ params: { id } }, place) => () => {
    const message = `<request ${id}, ${place}, ${seen.raised.filter(each => each.id === id && each.place === place).length}>`
    seen.raised.push({ id, place, message })
    return new Error(message)
  }
  function step ({ turns }, work) {
    if (steps++ === given.leavesAfter) client.leave()
    // An onError hook that throws can send Fastify round in circles.
    seen.isEndless = steps > 300
    if (seen.isEndless) return new Promise(() => {})
    if (turns === 0) return work()
    return (async () => {
      for (busy++; turns > 0; turns--) await turn()
      busy--
      return work()
    })()
  }
  function toHook (hook, at) {
    const act = (request, reply) => step(hook, () => {
      if (hook.throws === 'always' || (hook.throws === 'on an error' && reply.statusCode >= 400)) throw raiser(request, `${hook.name} ${at}`)()
    })
    if (hook.turns > 0) return async (request, reply) => act(request, reply)
    return (request, reply, ...rest) => {
      try {
        act(request, reply)
      } catch (error) {
        return rest.at(-1)(error)
      }
      rest.at(-1)()
    }
  }
  const addHooks = isAhead => given.hooks.forEach((hook, at) => hook.isAhead === isAhead && app.addHook(hook.name, toHook(hook, at)))
  const toErrorHandler = (handler, place) => handler && ((error, request, reply) => {
    return step(handler, () => ERROR_HANDLERS[handler.action](error, reply, raiser(request, place)))
  })

  addHooks(true)
  if (plugin) await app.register(plugin, { report: report => seen.reports.push(report) })
  addHooks(false)
  app.register(async child => {
    if (given.inChild) child.setErrorHandler(toErrorHandler(given.inChild, 'the handler of the context'))
    child.get('/:id', { errorHandler: toErrorHandler(given.onRoute, 'the handler of the route') }, (request, reply) => {
      return step(given.handler, () => HANDLERS[given.handler.action](reply, raiser(request, 'the route')))
    })
  })
  await app.listen({ host: '127.0.0.1', port: 0 })

  const client = CLIENTS[given.client](app.server.address().port)
  // Fastify's own listener can throw, and those behind it then don't run.
  await new Promise(resolve => app.server.prependOnceListener('request', resolve))
  // The app has come to rest once it has taken no step for a while.
  for (let quiet = 0, last = -1; quiet < 20; last = steps) quiet = await turn(steps === last && busy === 0 ? quiet + 1 : 0)
  const result = { ...seen, lines: [...seen.lines], reports: [...seen.reports], ...await look(seen) }
  client.end()
  // A stream that was reset, and never read, would keep its session open.
  for (const session of sessions) session.destroy()
  await app.close()
  return result
}
