import { once } from 'node:events'
import { mock } from 'node:test'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch from '../../index.js'
import { get, HTML, processWarnings, throwing, until } from '../support/app.js'
import { matchList } from '../support/lists.js'

const broken = () => { throw new Error('broken') }

async function crashWith (t, server, options = {}) {
  const app = Fastify(server)
  t.teardown(() => app.close())
  await app.register(errorDispatch, options)
  return app.get('/', throwing(new RangeError('the crash')))
}

for (const [name, err] of Object.entries({ 'reads the class': error => ({ type: error.constructor.name }), throws: broken })) {
  t.test(`with a serializer that ${name}, a crash is a 500 and is logged`, async t => {
    const lines = []
    const logger = { level: 'error', serializers: { err }, stream: { write: line => lines.push(JSON.parse(line)) } }
    const app = await crashWith(t, { logger }, { pages: { default: broken }, report: broken })
    for (const headers of [{}, HTML]) t.equal((await get(app, '/', headers)).statusCode, 500)
    await app.close()
    t.strictSame(lines.filter(line => 'errorId' in line).map(line => (line.err ?? line.error).type), ['RangeError', 'RangeError'])
    t.strictSame(lines.filter(line => 'forErrorId' in line).map(({ msg }) => msg).sort(), ['The error page failed', 'report failed', 'report failed'])
  })
}

t.test('a logger that cannot write at all leaves the response, the report and a process warning', async t => {
  const reports = []
  const app = await crashWith(t, { logger: { level: 'error', stream: { write: broken } } }, { report: ({ status }) => reports.push(status) })
  const warned = once(process, 'warning')
  t.equal((await get(app, '/')).statusCode, 500)
  matchList(t, await warned, [{ message: 'the crash' }])
  t.strictSame(reports, [500])
})

t.test('a mock on the logger of a test app is called once, whether that logger is absent or silent', async t => {
  for (const server of [{ logger: false }, { logger: { level: 'silent' }, childLoggerFactory: logger => logger }]) {
    const app = await crashWith(t, server)
    const error = mock.method(app.log, 'error')
    await get(app, '/')
    matchList(t, error.mock.calls[0].arguments, [{ status: 500, err: { message: 'the crash' } }, 'the crash'])
    t.equal(error.mock.callCount(), 1)
  }
})

t.test('a warning that the logger throws on is emitted by the process', async t => {
  const warnings = processWarnings(t)
  await crashWith(t, { logger: { stream: { write: broken } } }, { debug: true }).then(app => app.ready())
  await until(() => warnings.length > 0)
  matchList(t, warnings, [{ code: 'FST_ERROR_DISPATCH_DEBUG' }])
})
