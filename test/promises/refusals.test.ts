import { execFile } from 'node:child_process'
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch from '../../index.js'
import { listen, overSocket, requestFor } from '../support/app.js'

const FILE = 'the refused file'

const DELAYS = { none: () => {}, microtask: async () => {}, turn: () => tick(), timer: () => sleep(3) }

const SENDS = {
  text: reply => reply.send(FILE),
  'with a length': reply => reply.header('content-length', FILE.length).send(Buffer.from(FILE)),
  'with a status and type': reply => reply.code(200).type('text/csv').send(FILE),
  object: reply => reply.send({ FILE }),
  redirect: reply => reply.redirect('/files/1', 302),
  error: reply => reply.send(Object.assign(new Error(FILE), { statusCode: 410 }))
}

const ERROR_HANDLERS = {
  rethrows: error => { throw error },
  answers: (error, reply) => reply.code(error.statusCode).type('text/plain').send('refused'),
  returns: (error, reply) => reply.code(error.statusCode) && { refused: true }
}

const oneOf = table => fc.constantFrom(...Object.keys(table))
const scenario = fc.record({
  refuser: fc.constantFrom('guard', 'onRequest', 'preHandler', 'handler'),
  send: fc.record({ delay: oneOf(DELAYS), what: oneOf(SENDS) }),
  hooks: fc.array(fc.record({ name: fc.constantFrom('onError', 'onSend'), isAhead: fc.boolean(), delay: oneOf(DELAYS) }), { maxLength: 3 }),
  errorHandlers: fc.array(fc.record({ delay: oneOf(DELAYS), action: oneOf(ERROR_HANDLERS) }), { maxLength: 2 }),
  hasPage: fc.boolean()
})

const REDIRECT_DURING_ERROR_HANDLER = {
  refuser: 'guard', send: { delay: 'microtask', what: 'redirect' }, hooks: [], errorHandlers: [{ delay: 'microtask', action: 'returns' }], hasPage: false
}

/** Runs `work` at once if there is no delay. */
function after (delay, work) {
  const waiting = DELAYS[delay]()
  return waiting === undefined ? work() : waiting.then(work)
}

async function run ({ refuser, send, hooks, errorHandlers, hasPage }) {
  const lines = []
  const app = Fastify({ logger: { stream: { write: line => lines.push(JSON.parse(line)) } } })
  const addHooks = isAhead => hooks.filter(hook => hook.isAhead === isAhead).forEach(({ name, delay }) => app.addHook(name, async () => DELAYS[delay]()))
  const carryOn = reply => after(send.delay, () => { SENDS[send.what](reply) })
  const refuse = async (_, reply) => carryOn(reply.sendError(403))
  const strategy = (_, reply, done) => {
    done(Object.assign(new Error('Not for you'), { statusCode: 403 }))
    void carryOn(reply)
  }

  addHooks(true)
  await app.register(errorDispatch, {
    auth: refuser === 'guard' ? { strategies: [strategy] } : undefined,
    pages: hasPage ? { default: () => sleep(2, 'page') } : undefined
  })
  addHooks(false)
  const [ofContext, errorHandler] = errorHandlers.map(({ delay, action }) => (error, _, reply) => after(delay, () => ERROR_HANDLERS[action](error, reply)))
  app.register(async child => {
    if (ofContext) child.setErrorHandler(ofContext)
    child.get('/', { errorHandler, handler: async () => FILE, ...refuser !== 'guard' && { [refuser]: refuse } })
  })
  await listen(app)
  const response = await overSocket(app, requestFor('/', 'accept: text/html'))
  await app.close()
  return { ...response, failures: lines.filter(line => 'errorId' in line) }
}

t.test('once sendError or the guard has refused a request, no later send reaches the client', async t => {
  await t.resolves(fc.assert(fc.asyncProperty(scenario, async given => {
    const { status, text, failures } = await run(given)
    if (status === 403 && !text.includes(FILE) && failures.length === 1 && failures[0].status === 403) return
    throw new Error(`${failures.length} lines, and:\n${text.slice(0, 400)}`)
  }), { examples: [[REDIRECT_DURING_ERROR_HANDLER]], seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 200) }))
})

t.test('a refusal does no more harm than in the same app on Fastify alone', async t => {
  const args = ['--import', './test/support/typescript.js', 'test/promises/compare-refusals.ts']
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: { ...process.env, NODE_OPTIONS: '' } })
  t.match(stdout, /^\d+ apps compared/)
})
