import t from 'tap'
import { HttpError } from '../../index.js'
import { routes } from '../browser/shop/routes.js'
import { auth, build, errorWith, get, throwing, until } from '../support/app.js'
import { matchList } from '../support/lists.js'
import { runNode } from './support.js'

/** An app without a logger, and what it prints. */
async function printing (t, server = { logger: false }, debug = true) {
  t.capture(process, 'emitWarning')
  const printed = []
  t.capture(console, 'error', (_, text) => printed.push(text))
  return { app: await build(t, { debug, auth: { ...auth, access: 'public' } }, server), printed }
}

async function printedFor (t, value) {
  const { app, printed } = await printing(t)
  await get(app.get('/', throwing(value)), '/')
  await until(() => printed.some(text => text.startsWith('\n500')))
  return printed.at(-1)
}

t.test('with no logger, each 5xx is printed with its source and causes, whoever the caller was', async t => {
  const { app, printed } = await printing(t)
  await app.register(routes)
  await get(app, '/nope')
  const { errorId } = (await get(app, '/orders/7/checkout?page=2')).json()
  await get(app, '/orders/7/total', { via: '1.1 proxy' })
  await until(() => printed.length === 2)

  t.match(printed[0], `\n500 Internal Server Error: GET /orders/7/checkout (errorId ${errorId})\n`)
  t.match(printed[0], /Error: The checkout could not[^]+Caused by Error: The invoice[^]+Caused by TypeError/)
  const [, source, pointer, frame] = /TypeError.+\n(.+)\n(.+)\n(.+)/.exec(printed[1])
  t.match(source.slice(pointer.indexOf('^')), /^reduce\(/)
  t.match(frame, /^ {4}at totalOf \(test\/browser\/shop\/orders\.ts:\d+:\d+\)$/)
})

t.test('an app with a logger prints nothing', async t => {
  const { app, printed } = await printing(t, {})
  await get(app.get('/', throwing(new HttpError(503))), '/')
  await until(() => app.failures.length > 0)
  t.strictSame(printed, [])
})

t.test('a message can\'t send commands to the terminal, or pass for another failure', async t => {
  const text = await printedFor(t, `${String.fromCharCode(27)}[2J\rone\n500 Internal Server Error: forged`)
  t.notMatch(text, /(?!\n)\p{Cc}/u)
  t.equal(text.match(/^500/gm).length, 1)
})

t.test('a frame without source is printed alone, and a line that masking has changed has no pointer', async t => {
  t.match(await printedFor(t, errorWith({ stack: 'Error: the message\n    at /missing/app.js:1:2' })), /the message\n {4}at \S+app\.js:1:2\n$/)
  t.match(await printedFor(t, [{ password: 'hunter2' }, new Error('masked')][1]), /password: '\*\*\*'.+\n {4}at /)
})

t.test('an error that can\'t be read is still mentioned', async t => {
  const error = Object.defineProperty(new Error(), 'stack', { get: () => { throw new Error('unreadable') } })
  t.match(await printedFor(t, error), /^500 .+errorId.+\n {2}The thrown value could not be read/m)
})

t.test('with no logger, a debug function that throws is printed too', async t => {
  const { app, printed } = await printing(t, { logger: false }, request => request.user.isDeveloper)
  t.hasStrict((await get(app, '/nope')).json(), { status: 404, debug: undefined })
  matchList(t, printed, [/^debug failed .+\n {2}TypeError.+isDeveloper/m])
})

t.test('in a real process it goes to stderr, in the place of the warning of an unlogged crash', async t => {
  const program = `
    import Fastify from 'fastify'
    import errorDispatch from 'fastify-error-dispatch'
    const app = await Fastify().register(errorDispatch, { debug: true })
    await app.get('/', async () => { throw new Error('the withheld message') }).inject('/')`
  const run = env => runNode(import.meta.dirname, ['--input-type=module', '-e', program], env)
  const { stdout, stderr } = await run()
  t.equal(stdout, '')
  t.match(stderr, /FST_ERROR_DISPATCH_DEBUG[^]+^500 Internal Server Error: GET \/ [^]+the withheld message/m)
  t.notMatch(stderr, 'UNLOGGED_CRASH')

  const production = await run({ NODE_ENV: 'production' })
  t.match(production.stderr, 'UNLOGGED_CRASH')
  t.notMatch(production.stderr, /^500/m)
})
