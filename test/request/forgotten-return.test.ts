// Apps that each need one clause of what guards against a forgotten `return`.
import { AsyncResource } from 'node:async_hooks'
import { execFile } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import t from 'tap'
import { HttpError } from '../../index.js'
import { build, get, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'

t.test('a synchronous onSend hook that sends in the place of the error\'s response is not waited for', async t => {
  const app = await build(t)
  app.get('/', { onSend: (_, reply) => { reply.send('mine') } }, throwing(new HttpError(409)))
  t.has((await get(app, '/')).json(), { status: 409 })
  matchList(t, app.faults, [{ msg: 'Sending the error failed', err: { message: 'mine' } }])
})

t.test('the empty payload that Fastify sends after a forgotten return does not replace the app\'s own body', async t => {
  const app = await build(t)
  let calls = 0
  // The second payload stays in the hook for good, as Fastify would try to write it too.
  app.get('/', { onSend: () => ++calls === 1 ? sleep(5) : new Promise(() => {}) }, async (_, reply) => { reply.code(404).send({ mine: true }) })
  t.strictSame({ body: (await get(app, '/')).json(), failures: app.failures }, { body: { mine: true }, failures: [] })
})

t.test('a hook that refuses, and later calls done from a pooled client, does not start the handler', async t => {
  const inPool = AsyncResource.bind(callback => setTimeout(callback, 1))
  const app = await build(t)
  let runs = 0
  const preHandler = (_, reply, done) => {
    reply.sendError(403)
    inPool(done)
  }
  const errorHandler = async (_, __, reply) => sleep(30).then(() => reply.code(403).send('refused'))
  app.get('/', { preHandler, errorHandler }, async () => ++runs)
  t.strictSame({ body: (await get(app, '/')).body, runs }, { body: 'refused', runs: 0 })
})

t.test('an error handler can answer from the very timer that has called the refusing hook', async t => {
  // A test runner's own asynchronous hooks would change the contexts, so this app has a process of its own.
  const program = `
    import Fastify from 'fastify'
    import errorDispatch from 'fastify-error-dispatch'
    const queue = []
    const timer = setInterval(() => queue.shift()?.(), 2)
    const app = await Fastify().register(errorDispatch)
    app.get('/', {
      preHandler: (_, reply) => { queue.push(() => reply.sendError(403)) },
      errorHandler: (_, __, reply) => { queue.push(() => reply.send('the answer of the handler')) }
    }, () => 'the secret')
    console.log((await app.inject('/')).body)
    clearInterval(timer)`
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', program], { env: {} })
  t.equal(stdout, 'the answer of the handler\n')
})
