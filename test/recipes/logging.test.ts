import { execFile } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import t from 'tap'
import { HttpError } from '../../index.js'
import { read, samplesOf } from '../package/markdown.js'
import { auth, bare, bearer, build, errorWith, get, ok, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'
import { recipe, runRecipe } from '../support/recipes.js'

t.test('the lines on the logging page are those that the plugin writes', async t => {
  const app = await build(t, { auth })
  app.get('/reports', { config: { access: { roles: ['admin', 'owner'] } } }, ok).get('/orders/:id', async () => undefined.lines)
  await app.ready()
  await get(app, '/reports', bearer(app, { exp: 1 }))
  await get(app, '/reports', bearer(app, { roles: ['editor'] }))
  await get(app, '/oders/7')
  await get(app, '/orders/7', bearer(app))

  const lasting = ({ time, pid, hostname, reqId, errorId, err, ...line }) => ({ ...line, err: err && { ...err, stack: err.stack.split('\n')[0] } })
  t.strictSame(samplesOf('docs/logging.md', 'json').map(({ code }) => lasting(JSON.parse(code))), app.failures.map(lasting))
})

t.test('the line of a failure has the id that a hook has bound to the log', async t => {
  const app = await build(t, { auth })
  await runRecipe('docs/logging.md', 'Adding the user\'s id', { app })
  await app.get('/', throwing(new Error())).get('/admin', { config: { access: { roles: ['admin'] } } }, ok).ready()
  for (const url of ['/', '/admin']) await get(app, url, bearer(app, { sub: 'ada' }))
  hasList(t, app.failures, [{ status: 500, userId: 'ada' }, { status: 403, userId: 'ada' }])
})

t.test('a function for Lambda returns only when its report has been sent', async t => {
  for (const errorHandler of [undefined, async (_, __, reply) => reply.code(await sleep(1, 500)).send('mine')]) {
    const app = bare(t)
    const sent = []
    const given = { app, proxy: url => app.inject(url), sendToTracker: async error => sent.push(await sleep(20, error.message)) }
    const { handler } = await runRecipe('docs/logging.md', 'On AWS Lambda', given, ['handler'])
    app.get('/', { errorHandler }, throwing(new Error('broken')))
    t.strictSame([(await handler('/')).statusCode, sent], [500, ['broken']])
  }
})

t.test('a readiness probe is a warning, the routine is hidden, and a crash stays an error', async t => {
  const app = bare(t)
  await runRecipe('docs/logging.md', 'Choosing the level yourself', { app })
  app.get('/ready', throwing(new HttpError(503))).get('/crash', throwing(new Error()))
  for (const url of ['/ready', '/nope', '/crash']) await get(app, url)
  hasList(t, app.failures, [{ path: '/ready', level: 40 }, { path: '/crash', level: 50 }])
})

/** The lines that a sample's app writes to stdout for an unknown URL and a crash. Without a heading, the app has the defaults. */
async function outputOf (heading) {
  const setUp = heading ? recipe('docs/logging.md', heading) : 'import Fastify from "fastify"; const app = await Fastify({ logger: true }).register(errorDispatch)'
  const program = `import errorDispatch from 'fastify-error-dispatch'
    ${setUp}
    app.get('/orders/:id', async () => undefined.lines)
    const origin = await app.listen({ host: '127.0.0.1', port: 0 })
    for (const path of ['/oders/7', '/orders/7']) await fetch(origin + path, { headers: { authorization: 'hunter2' } })
    await app.close()`
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', program], { env: {} })
  const lines = stdout.trim().split('\n').slice(1)
  return { lines, failures: lines.filter(line => line.includes('"errorId"')) }
}

t.test('the sizes on the page are about right', async t => {
  const [{ lines, failures: [routine] }, { failures: [reduced] }] = [await outputOf(), await outputOf('The size of the log')]
  const isAbout = (size, stated) => Math.abs(size / stated - 1) < 0.15
  t.ok(isAbout(routine.length, 450), `a routine line has ${routine.length} bytes`)
  t.ok(isAbout(lines[0].length + lines[2].length, 400), `Fastify's lines have ${lines[0].length + lines[2].length}`)
  t.ok(isAbout(reduced.length, routine.length * 0.75), `the reduced line has ${reduced.length}`)
})

t.test('a pino of the app\'s own gets the failures, and no line for a request', async t => {
  const { lines } = await outputOf('A pino of your own')
  hasList(t, lines.map(line => JSON.parse(line)), [{ status: 404, res: { statusCode: 404 } }, { status: 500, err: { type: 'TypeError' } }])
})

t.test('the ECS formatter finds the status and the error', async t => {
  const { failures } = await outputOf('Elastic Common Schema')
  hasList(t, failures.map(line => JSON.parse(line)), [
    { 'log.level': 'info', http: { response: { status_code: 404 } } },
    { 'log.level': 'error', http: { response: { status_code: 500 } }, method: 'GET', error: { type: 'TypeError' } }
  ])
  t.notMatch(failures.join(), 'hunter2')
})

t.test('a line for Datadog has a level in words, and no status at the top', async t => {
  const { failures } = await outputOf('Datadog')
  hasList(t, failures.map(line => JSON.parse(line)), [{ level: 'info', status: undefined, res: { statusCode: 404 } }, { level: 'error', status: undefined, res: { statusCode: 500 } }])
})

t.test('each list of what to redact is whole', async t => {
  const SECRETS = { 'The URL': 'in-the-url', 'An error\'s code': 'IN_THE_CODE', 'An error\'s message': 'in the message' }
  const failing = (members = {}) => errorWith({ code: 'IN_THE_CODE', ...members }, 'in the message')
  const ROUTES = {
    crash: { handler: throwing(failing()) },
    routine: { handler: throwing(failing({ statusCode: 409 })) },
    cause: { handler: throwing(new Error('outer', { cause: new Error('middle', { cause: failing() }) })) },
    batch: { handler: throwing(new AggregateError([failing()])) },
    'batch-as-cause': { handler: throwing(new Error('outer', { cause: new AggregateError([failing()]) })) },
    replaced: { handler: throwing(failing()), errorHandler: throwing(new Error('second')) },
    second: { handler: throwing(new Error()), onSend: throwing(failing()) }
  }
  for (const [row, secret] of Object.entries(SECRETS)) {
    const listed = read('docs/logging.md').split('\n').find(line => line.startsWith(`| ${row} |`)).match(/(?<=`)[\w.]+(?=`)/g)
    for (const redact of [[], listed]) {
      const lines = []
      const app = await build(t, {}, { logger: { redact, stream: { write: line => lines.push(line) } } })
      for (const [name, route] of Object.entries(ROUTES)) app.get(`/${name}/:id`, route)
      for (const name of [...Object.keys(ROUTES), 'unknown']) await get(app, `/${name}/in-the-url`)
      t.equal(lines.join().includes(secret), redact !== listed, `${row}, with ${redact.length} paths`)
    }
  }
})
