import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, auth, bearer, build, errorWith, get, listen, post, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const never = () => new Promise(() => {})

t.test('a failure is one line, with its id, status, route, params and causes', async t => {
  const app = await build(t, { auth })
  app.post('/orders/:id', throwing(new TypeError('outer', { cause: new Error('inner') })))
  const headers = { ...bearer(app), cookie: 'session=hunter2' }
  const { errorId } = (await post(app, '/orders/7', { password: 'hunter2' }, headers)).json()

  const lines = app.logs.filter(({ msg }) => msg !== 'incoming request' && msg !== 'request completed')
  t.equal(lines.length, 1)
  t.match(lines[0], {
    level: 50, reqId: 'req-1', errorId, status: 500, method: 'POST', path: '/orders/7', route: '/orders/:id', params: { id: '7' },
    err: { type: 'TypeError', message: 'outer: inner', stack: /caused by: Error: inner/ }
  })
  for (const secret of ['hunter2', headers.authorization]) t.notMatch(JSON.stringify(app.logs), secret)
})

t.test('a 4xx is logged at info, without an error unless it has more to tell', async t => {
  hasList(t, (await answerTo(t, new HttpError(409, 'Paid', { code: 'PAID' }))).app.failures, [{ level: 30, msg: 'Paid', code: 'PAID', err: undefined }])
  hasList(t, (await answerTo(t, { statusCode: 409 })).app.failures, [{ level: 30, msg: 'Conflict', err: undefined }])
  const unreadable = Object.defineProperty(new HttpError(409), 'cause', { get () { throw new Error('broken') } })
  hasList(t, (await answerTo(t, unreadable)).app.failures, [{ status: 409, err: { message: 'The thrown value could not be read' } }])
})

t.test('the members of an error are logged, except those that can hold credentials or bodies', async t => {
  const error = errorWith({ errno: -111, table: 'orders', config: { auth: 'hunter2' }, apiKey: 'hunter2', body: 'hunter2' })
  const { app } = await answerTo(t, new AggregateError([error], 'all failed'))
  hasList(t, app.failures, [{ err: { message: 'all failed', aggregateErrors: [{ errno: -111, table: 'orders' }] } }])
  t.notMatch(JSON.stringify(app.failures), 'hunter2')
})

t.test('an error that is frozen, or has no stack, is logged like any other', async t => {
  for (const error of [Object.freeze(new Error('broken')), Object.assign(new Error('broken'), { stack: undefined })]) {
    matchList(t, (await answerTo(t, error)).app.failures, [{ err: { type: 'Error', message: 'broken', stack: /^Error: broken/ } }])
  }
})

t.test('a thrown object is logged with its harmless members', async t => {
  const { app } = await answerTo(t, { error: { message: 'disk full', token: 'hunter2', deeper: { a: 'kept' } }, headers: { a: 'hunter2' } })
  hasList(t, app.failures, [{ err: { error: { message: 'disk full', deeper: { a: 'kept' } } } }])
  t.notMatch(JSON.stringify(app.failures), 'hunter2')
})

t.test('logLevel overrides the levels', async t => {
  const logLevel = status => status === 404 ? 'silent' : 'warn'
  t.strictSame((await answerTo(t, new HttpError(404), { logLevel })).app.failures, [])
  hasList(t, (await answerTo(t, new Error(), { logLevel })).app.failures, [{ level: 40 }])
})

t.test('a broken logLevel does not lose the line', async t => {
  for (const logLevel of [() => 'loud', () => {}, () => { throw new Error('broken') }]) {
    const { app } = await answerTo(t, new Error(), { logLevel })
    hasList(t, [app.failures, app.faults], [[{ level: 50 }], [{ msg: 'logLevel failed' }]])
  }
})

t.test('the errorId that a client got finds what report stored, with or without a logger', async t => {
  const store = new Map()
  const error = new Error('hunter2')
  const app = await build(t, { report: async report => { store.set(report.errorId, report) } }, { logger: false })
  app.get('/', throwing(error))

  const body = (await get(app, '/')).json()
  t.has(store.get(body.errorId), { status: 500, attributes: body, request: { url: '/' } })
  t.equal(store.get(body.errorId).error, error)
  t.equal(store.size, 1)
})

t.test('a report that throws is logged, and costs the client nothing', async t => {
  for (const report of [() => { throw new Error('broken') }, throwing(new Error('broken'))]) {
    const response = await answerTo(t, new HttpError(409), { report })
    t.equal(response.statusCode, 409)
    await until(() => response.app.faults.length > 0)
    hasList(t, response.app.faults, [{ msg: 'report failed', forErrorId: response.json().errorId }])
  }
})

t.test('close waits for a pending report, before the stores of the app close', async t => {
  const events = []
  const app = await build(t, { report: async () => events.push(await sleep(50, 'reported')) })
  app.addHook('onClose', async () => { events.push('store closed') })
  await (await fetch(await listen(app))).text()
  await app.close()
  t.strictSame(events, ['reported', 'store closed'])
})

t.test('a report that hangs holds up neither the response nor, for long, close', async t => {
  const { statusCode, app } = await answerTo(t, new HttpError(409), { report: never })
  t.equal(statusCode, 409)
  await app.close()
  t.strictSame(app.logs.filter(line => 'pending' in line).map(({ pending }) => pending), [1])
})

t.test('a level that is off gets no line, and one that is on does', async t => {
  for (const [level, count] of [['trace', 1], ['info', 0]]) {
    const lines = []
    const logger = { level, stream: { write: line => lines.push(line) } }
    await get(await build(t, { logLevel: () => 'trace' }, { logger }), '/')
    t.equal(lines.filter(line => line.includes('errorId')).length, count)
  }
})
