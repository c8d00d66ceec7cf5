import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import errorDispatch, { HttpError } from '../../index.js'
import { bare, build, errorWith, get, HTML, listen, ok, post, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const HOOKS = ['onRequest', 'preParsing', 'preValidation', 'preHandler']

/** Each leaves an error on its way for a while, which is when a forgotten `return` does its harm. */
const DELAYS = {
  'no delay': () => {},
  'an async onSend hook': app => app.addHook('onSend', async (_, __, payload) => sleep(5, payload)),
  'an async onError hook': app => app.addHook('onError', () => sleep(5)),
  'an async error handler of the app': app => app.setErrorHandler(async error => { throw await sleep(5, error) })
}

async function slowApp (t, delay, declare, options = {}) {
  const app = await build(t, options)
  await app.register(async child => {
    delay(child)
    declare(child)
  })
  return app
}

t.test('sendError returns the reply, and takes a status with details or an error', async t => {
  const app = await build(t)
  app.get('/details', (_, reply) => {
    t.equal(reply.sendError(429, 'Slow down', { code: 'SLOW', data: [1], headers: { 'retry-after': 3 }, cause: new Error('hunter2') }), reply)
  })
  app.get('/bare', async (_, reply) => reply.sendError(404))
  app.get('/error', async (_, reply) => reply.sendError(errorWith({ statusCode: 409 })))
  app.get('/crash', async (_, reply) => reply.sendError(new Error('hunter2')))
  app.get('/nothing', async (_, reply) => reply.sendError())

  const details = await get(app, '/details')
  t.has(details.json(), { status: 429, message: 'Slow down', code: 'SLOW', data: [1] })
  t.equal(details.headers['retry-after'], '3')
  matchList(t, app.failures, [{ err: { message: 'Slow down: hunter2' } }])
  t.has((await get(app, '/bare')).json(), { status: 404, message: 'Not Found' })
  t.has((await get(app, '/error')).json(), { status: 409, message: 'the message' })
  for (const url of ['/crash', '/nothing']) t.has((await get(app, url)).json(), { status: 500, message: 'Internal Server Error' })
})

t.test('a status that is no error is a logged 500, even from a callback', async t => {
  const app = await build(t)
  app.get('/', (_, reply) => { setImmediate(() => reply.sendError(200)) })
  t.equal((await get(app, '/')).statusCode, 500)
  matchList(t, app.failures, [{ err: { message: 'from 400 to 599, not 200' } }])
})

for (const [name, delay] of Object.entries(DELAYS)) {
  t.test(`after sendError without return in a hook nothing else runs, with ${name}`, async t => {
    for (const hook of HOOKS) {
      const styles = [
        async (_, reply) => { reply.sendError(500, 'my message') },
        (_, reply, ...rest) => { reply.sendError(500, 'my message'); rest.at(-1)() }
      ]
      for (const refuse of styles) {
        let ran = 0
        const app = await slowApp(t, delay, child => child.post('/', { [hook]: [refuse, async () => { ran++ }] }, async () => ++ran))
        const response = await post(app, '/', {})
        await tick()
        t.has({ ...response.json(), ran, lines: app.failures.length }, { status: 500, message: 'my message', ran: 0, lines: 1 }, hook)
      }
    }
  })

  t.test(`after sendError without return in a handler nothing else is sent, with ${name}`, async t => {
    const handlers = [
      async (_, reply) => { reply.sendError(403) },
      async (_, reply) => { reply.sendError(403); return { secret: 'hunter2' } },
      async (_, reply) => { reply.sendError(403); return reply.code(201).send('hunter2') },
      async (_, reply) => { reply.sendError(403); reply.type('text/html').send('hunter2') },
      async (_, reply) => { reply.sendError(403); return tick({ secret: 'hunter2' }) },
      async (_, reply) => { reply.sendError(403); reply.sendError(404) },
      async (_, reply) => { reply.sendError(403); throw new Error('hunter2') },
      (_, reply) => { reply.sendError(403); return 'hunter2' },
      (_, reply) => { reply.sendError(403); throw new Error('hunter2') }
    ]
    for (const handler of handlers) {
      const app = await slowApp(t, delay, child => child.get('/', handler), { pages: { 403: () => sleep(5, 'page') } })
      const [json, page] = [await get(app, '/'), await get(app, '/', HTML)]
      t.strictSame([json.statusCode, json.json().status, page.statusCode, page.body, app.failures.length], [403, 403, 403, 'page', 2], String(handler))
    }
  })
}

t.test('a hook that comes before the plugin can call sendError too', async t => {
  const app = bare(t)
  app.addHook('onRequest', (_, reply, done) => { reply.sendError(503, 'Closed'); done() })
  await app.register(errorDispatch)
  app.addHook('onSend', async (_, __, payload) => sleep(5, payload))
  app.get('/', () => t.fail('the handler ran'))
  t.has((await get(app, '/')).json(), { status: 503, message: 'Closed' })
})

t.test('sendError works while a success is being serialized or sent', async t => {
  for (const [name, delay] of Object.entries(DELAYS)) {
    for (const hook of ['preSerialization', 'onSend']) {
      const refuse = async (_, reply, payload) => {
        if (reply.statusCode === 200) reply.sendError(451, 'Not here')
        return payload
      }
      const app = await slowApp(t, delay, child => child.get('/', { [hook]: refuse }, async () => ({ secret: 'hunter2' })))
      const response = await fetch(await listen(app))
      t.has({ ...await response.json(), http: response.status, lines: app.failures.length }, { status: 451, message: 'Not here', http: 451, lines: 1 }, `${hook}, ${name}`)
    }
  }
})

t.test('onError hooks see it as they see a thrown error, in an error dispatch', async t => {
  const seen = []
  const app = await build(t)
  app.addHook('preHandler', async request => { seen.push([request.errorDispatch, request.errorAttributes]) })
  app.addHook('onError', async (request, _, error) => { seen.push([request.errorDispatch, error instanceof HttpError, error.statusCode]) })
  app.addHook('onResponse', async request => { seen.push([request.errorDispatch, request.errorAttributes?.status]) })
  app.get('/raised', async (_, reply) => reply.sendError(409))
  app.get('/thrown', throwing(new HttpError(409)))
  app.get('/fine', ok)

  for (const url of ['/raised', '/thrown']) {
    await get(app, url)
    t.strictSame(seen.splice(0), [[false, null], [true, true, 409], [true, 409]])
  }
  await get(app, '/fine')
  t.strictSame(seen, [[false, null], [false, undefined]])
})

t.test('sendError after the response is logged, and changes nothing', async t => {
  const app = await build(t)
  app.get('/', async (_, reply) => {
    await reply.send('done')
    reply.sendError(500, 'Too late')
  })
  t.has(await get(app, '/'), { statusCode: 200, body: 'done' })
  await until(() => app.failures.length > 0)
  hasList(t, app.failures, [{ status: 200, late: true, err: { message: 'Too late' } }])
})

t.test('awaiting sendError waits for the response', async t => {
  let finished
  const app = await slowApp(t, DELAYS['an async onSend hook'], child => child.get('/', async (_, reply) => {
    await reply.sendError(404)
    finished = reply.raw.writableEnded
  }))
  await get(app, '/')
  await until(() => finished !== undefined)
  t.equal(finished, true)
})

t.test('a hook that carries on for long after sendError still reaches no handler', async t => {
  const refuse = async (_, reply) => { reply.sendError(403); await sleep(5) }
  const route = { errorHandler: async error => { throw await sleep(50, error) }, handler: () => t.fail('the handler ran') }
  const early = bare(t).addHook('onRequest', refuse)
  await early.register(errorDispatch)
  t.equal((await get(early.get('/', route), '/')).statusCode, 403)
  t.equal((await get((await build(t)).get('/', { ...route, preHandler: refuse }), '/')).statusCode, 403)
})

t.test('a hook that throws after sendError has that logged beside the error', async t => {
  const app = await build(t, { pages: { default: () => sleep(20, 'page') } })
  app.get('/', { preSerialization: async (_, reply) => { reply.sendError(451); throw new Error('late') } }, ok)
  t.has(await get(app, '/', HTML), { statusCode: 451, body: 'page' })
  hasList(t, app.faults, [{ err: { message: 'late' } }])
})

t.test('an object in place of the message is a logged mistake, and is not sent', async t => {
  const app = (await build(t)).get('/', (_, reply) => reply.sendError(502, new Error('hunter2')))
  t.has((await get(app, '/')).json(), { status: 500, message: 'Internal Server Error' })
  matchList(t, app.failures, [{ err: { message: /must be a string.+hunter2/ } }])
})
