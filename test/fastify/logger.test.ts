import t from 'tap'
import { build, get, throwing } from '../support/app.js'

const LEVELS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace']

/** Whether the members of a crash were read, which only making its log line does. */
async function isReadWith (t, server) {
  let isRead = false
  const error = Object.defineProperty(new Error(), 'detail', { enumerable: true, get: () => { isRead = true } })
  const app = await build(t, {}, server)
  app.get('/first', throwing(new Error())).get('/', throwing(error))
  // Without a logger, the first crash is a process warning.
  await get(app, '/first')
  await get(app, '/')
  return isRead
}

/** Fails one request of an app whose logger has `write` for every level. */
async function crashWith (t, write, members = {}) {
  const loggerInstance = { ...Object.fromEntries(LEVELS.map(level => [level, write])), child: () => loggerInstance, ...members }
  const app = await build(t, {}, { logger: undefined, loggerInstance })
  await get(app.get('/', throwing(new Error('the crash'))), '/')
}

t.test('no line is made for a logger that is absent, or whose level is off', async t => {
  t.equal(await isReadWith(t, {}), true, 'a logger that is on')
  for (const logger of [false, { level: 'silent' }, { level: 'fatal' }]) {
    t.equal(await isReadWith(t, { logger }), false, JSON.stringify(logger))
  }
})

t.test('a logger with one function for all its levels gets the line', async t => {
  const messages = []
  await crashWith(t, (_, message) => messages.push(message))
  t.ok(messages.includes('the crash'))
})

t.test('a logger that says a level is on gets the line, whatever its function is called', async t => {
  const messages = []
  await crashWith(t, function noop (_, message) { messages.push(message) }, { isLevelEnabled: () => true })
  t.ok(messages.includes('the crash'))
})
