// Generates an app that refuses a request, and runs it with the plugin or on Fastify alone.
import { AsyncResource } from 'node:async_hooks'
import { connect } from 'node:net'
import { Readable } from 'node:stream'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import Fastify from 'fastify'

/** Stands in everything that the refused caller must not get. */
export const SECRET = 'hunter2'

/** All delays are counted in turns of the event loop, so a request that takes more than this waits for a timer. */
const MAX_TURNS = 60

// A pooled client calls back from a connection that is older than the request, and so without the request's context.
const queue = []
const drain = AsyncResource.bind(() => queue.splice(0).forEach(callback => callback()))
function runPool (isRunning) {
  if (isRunning()) setImmediate(() => { runPool(isRunning); drain() })
}

// A queue with one worker starts each task from the callback of the one before, and so hands that one's context on.
const tasks = []
function runTask () {
  setImmediate(() => {
    const task = tasks[0]
    try {
      task?.()
    } finally {
      if (tasks.shift() && tasks.length > 0) runTask()
    }
  })
}

const DELAYS = {
  none: work => work(),
  microtask: work => queueMicrotask(work),
  tick: work => process.nextTick(work),
  turn: work => setImmediate(work),
  turns: work => setImmediate(() => setImmediate(() => setImmediate(work))),
  pool: work => queue.push(work),
  worker: work => tasks.push(work) === 1 && runTask()
}
const wait = delay => new Promise(resolve => DELAYS[delay](resolve))

/** What the code that has refused goes on to do. A result is what a handler returns. */
const CARRY_ON = {
  text: ({ reply }) => void reply.send(SECRET),
  'with a length': ({ reply }) => void reply.header('content-length', SECRET.length).send(Buffer.from(SECRET)),
  'with a status and type': ({ reply }) => void reply.code(200).type(`text/${SECRET}`).send(SECRET),
  object: ({ reply }) => void reply.send({ SECRET }),
  error: ({ reply }) => void reply.send(Object.assign(new Error('Gone'), { statusCode: 410 })),
  redirect: ({ reply }) => void reply.header('set-cookie', `id=${SECRET}`).redirect(`/files/${SECRET}`, 302),
  cookie: ({ reply }) => void reply.header('set-cookie', `id=${SECRET}`),
  stream: ({ reply, file }) => void reply.send(file()),
  'missing file': ({ reply, file }) => void reply.send(file(new Error('ENOENT'))),
  'web stream': ({ reply, file }) => void reply.send(Readable.toWeb(file())),
  'text from a callback': ({ reply }) => void setImmediate(() => reply.send(SECRET)),
  'raw end': ({ reply }) => void reply.raw.end(SECRET),
  'raw end from a callback': ({ reply }) => void setImmediate(() => reply.raw.end(SECRET)),
  'raw pipe': ({ reply, file }) => void file().pipe(reply.raw),
  'return text': () => SECRET,
  'return stream': ({ file }) => file(),
  'return missing file': ({ file }) => file(new Error('ENOENT'))
}

const ANSWERS = {
  body: (error, reply) => reply.code(error.statusCode).header('x-handler', 'yes').send({ refused: true }),
  text: (error, reply) => reply.type('text/plain').code(error.statusCode).send('refused'),
  'unless sent': (error, reply) => reply.sent ? reply : reply.header('x-handler', 'yes').code(error.statusCode).send('refused'),
  redirect: (_, reply) => reply.header('set-cookie', 'flash=1').redirect('/login', 303),
  'passes on': (error, reply) => reply.send(error)
}

/** The ways to write an error handler. `answer` sends its response. */
const HANDLER_STYLES = {
  'calls back': (delay, answer) => (error, _, reply) => { DELAYS[delay](() => answer(error, reply)) },
  'calls back, and returns the reply': (delay, answer) => async (error, _, reply) => {
    DELAYS[delay](() => answer(error, reply))
    return reply
  },
  'awaits a callback that answers': (delay, answer) => async (error, _, reply) => {
    await new Promise(resolve => DELAYS[delay](() => { answer(error, reply); resolve() }))
    return reply
  },
  awaits: (delay, answer) => async (error, _, reply) => {
    await wait(delay)
    return answer(error, reply)
  },
  'returns a body': delay => async (error, _, reply) => {
    await wait(delay)
    reply.code(error.statusCode)
    return { refused: true }
  },
  rethrows: () => error => { throw error },
  rejects: delay => async error => {
    await wait(delay)
    throw error
  }
}

const oneOf = table => fc.constantFrom(...Object.keys(table))
const sometimes = arbitrary => fc.option(arbitrary, { freq: 2, nil: undefined })
const errorHandler = fc.record({ style: oneOf(HANDLER_STYLES), delay: oneOf(DELAYS), answer: oneOf(ANSWERS) })

export const scenario = fc.record({
  refuser: fc.record({ place: fc.constantFrom('guard', 'onRequest', 'preHandler', 'handler'), isAsync: fc.boolean(), delay: oneOf(DELAYS) }),
  // Without this, the app is correct.
  // It doesn't carry on in the worker, which would give its context to an error handler. docs/limits.md has that case.
  carryOn: fc.option(fc.record({ delay: oneOf(DELAYS).filter(delay => delay !== 'worker'), what: oneOf(CARRY_ON) }), { freq: 3, nil: undefined }),
  hooks: fc.array(fc.record({
    name: fc.constantFrom('onRequest', 'onError', 'onSend'), isAhead: fc.boolean(), isAsync: fc.boolean(), delay: oneOf(DELAYS)
  }), { maxLength: 3 }),
  atRoot: sometimes(errorHandler),
  inChild: sometimes(errorHandler),
  onRoute: fc.option(errorHandler, { freq: 2, nil: undefined })
})

function errorHandlerOf (given) {
  return given && HANDLER_STYLES[given.style](given.delay, ANSWERS[given.answer])
}

function hookOf ({ name, isAsync, delay }, at) {
  const mark = reply => name === 'onSend' && reply.header(`x-hook-${at}`, 'ran')
  if (isAsync) return async (_, reply) => { await wait(delay); mark(reply) }
  return (_, reply, ...rest) => { DELAYS[delay](() => { mark(reply); rest.at(-1)() }) }
}

/** A hook or handler that refuses, and then either stops as Fastify's manual says, or carries on. */
function refuserOf ({ refuser: { place, isAsync, delay }, carryOn }, refuse, file) {
  const act = reply => {
    const canReturn = place === 'handler' && (isAsync || (delay === 'none' && carryOn.delay === 'none'))
    const result = CARRY_ON[carryOn.what.startsWith('return') && !canReturn ? 'text' : carryOn.what]({ reply, file })
    return place === 'handler' ? result : undefined
  }
  if (isAsync) {
    return async (_, reply) => {
      if (delay !== 'none') await wait(delay)
      if (carryOn === undefined) return refuse(reply)
      refuse(reply)
      if (carryOn.delay !== 'none') await wait(carryOn.delay)
      return act(reply)
    }
  }
  return (_, reply, done) => {
    let result
    DELAYS[delay](() => {
      refuse(reply)
      if (carryOn !== undefined) DELAYS[carryOn.delay](() => { result = act(reply); done?.() })
    })
    return result
  }
}

/** A strategy, which is also a hook that Fastify alone can run. */
function strategyOf ({ refuser: { isAsync, delay } }) {
  if (!isAsync) return (_, __, done) => { DELAYS[delay](() => done(forbidden())) }
  return async () => {
    await wait(delay)
    throw forbidden()
  }
}

const forbidden = () => Object.assign(new Error('Not for you'), { statusCode: 403 })

async function build (given, plugin, log, file) {
  const app = Fastify({ logger: { stream: { write: line => log.push(line) } }, forceCloseConnections: true })
  const { refuser: { place }, hooks, atRoot, inChild, onRoute } = given
  const addHooks = isAhead => hooks.forEach((hook, at) => hook.isAhead === isAhead && app.addHook(hook.name, hookOf(hook, at)))
  const refuse = reply => plugin ? reply.sendError(forbidden()) : reply.send(forbidden())

  addHooks(true)
  if (plugin) await app.register(plugin, { auth: place === 'guard' ? { strategies: [strategyOf(given)] } : undefined })
  else if (place === 'guard') app.addHook('onRequest', strategyOf(given))
  addHooks(false)
  if (atRoot) app.setErrorHandler(errorHandlerOf(atRoot))
  app.register(async child => {
    if (inChild) child.setErrorHandler(errorHandlerOf(inChild))
    child.get('/', { errorHandler: errorHandlerOf(onRoute), handler: async () => SECRET, ...place !== 'guard' && { [place]: refuserOf(given, refuse, file) } })
  })
  await app.listen({ host: '127.0.0.1', port: 0 })
  return app
}

/** What comes of one request. Without `plugin`, the app runs on Fastify alone. */
export async function run (given, plugin) {
  const [log, streams, crashes, chunks] = [[], [], [], []]
  function file (failure) {
    const construct = done => setImmediate(done, failure)
    const stream = new Readable({ construct, read () { this.push(SECRET); this.push(null) } })
    streams.push(stream)
    return stream
  }
  const onCrash = error => crashes.push(error)
  process.on('uncaughtException', onCrash).on('unhandledRejection', onCrash)
  let isRunning = true
  runPool(() => isRunning)

  const app = await build(given, plugin, log, file)
  const socket = connect(app.server.address().port, '127.0.0.1').on('error', () => {}).on('data', chunk => chunks.push(chunk))
  socket.write('GET / HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n')
  // Fastify's own listener may throw, and then no later one is called.
  const response = await new Promise(resolve => app.server.prependListener('request', (_, raw) => resolve(raw)))
  for (let count = 0; count < MAX_TURNS; count++) await turn()

  const isAnswered = response.writableEnded
  const result = { isAnswered, crashes: [...crashes], log: log.join(''), openStreams: streams.filter(stream => !stream.destroyed).length }
  socket.destroy()
  await app.close()
  isRunning = false
  queue.length = 0
  process.off('uncaughtException', onCrash).off('unhandledRejection', onCrash)
  return { ...result, text: Buffer.concat(chunks).toString() }
}
