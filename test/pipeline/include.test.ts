import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, auth, bearer, build, errorWith, get, open, scope, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'

class PoolExhausted extends Error {}
const crash = new PoolExhausted('outer', { cause: new Error('inner', { cause: 'innermost' }) })
const HIDDEN = { status: 500, message: 'Internal Server Error', exception: undefined, trace: undefined }

t.test('an administrator sees the exception and trace of a public route, and nobody else does', async t => {
  const admins = { roles: ['admin'] }
  const app = await build(t, { auth, include: { exception: admins, trace: admins } })
  app.get('/', open, throwing(crash))
  app.get('/protected', throwing(crash))

  for (const url of ['/', '/protected']) {
    t.match((await get(app, url, bearer(app, admins))).json(), {
      status: 500, exception: 'PoolExhausted', trace: /^Error: outer\n +at [^]+Caused by: Error: inner[^]+Caused by: string: innermost$/
    })
  }
  for (const headers of [{}, bearer(app, { roles: ['user'] }), { authorization: 'Bearer forged' }]) {
    const response = await get(app, '/', headers)
    t.has(response.json(), HIDDEN)
    t.notOk(response.headers['www-authenticate'])
  }
})

t.test('a strategy that is down only means less detail', async t => {
  const app = await build(t, { auth: { strategies: [throwing(new Error('down'))] }, include: { trace: { roles: ['admin'] } } })
  app.get('/', open, throwing(new HttpError(409)))
  t.has((await get(app, '/')).json(), { status: 409, trace: undefined })
  hasList(t, app.faults, [{ err: { message: 'down' } }])
})

t.test('a strategy that writes its refusal cannot replace the error that it was asked about', async t => {
  const strategies = [async (_, reply) => reply.code(401).send({ no: 'entry' }), async (_, reply) => reply.sendError(401), (_, reply) => reply.redirect('/login')]
  const app = await build(t, { auth: { strategies }, include: { trace: { roles: ['admin'] } } })
  app.get('/', open, throwing(new HttpError(409)))
  const response = await get(app, '/')
  t.equal(response.statusCode, 409)
  t.has(response.json(), { status: 409, trace: undefined })
  t.strictSame(app.faults, [], 'and it is not waited for in vain')
})

t.test('on-param shows a detail to whoever names it in the query', async t => {
  const app = await build(t, { include: { trace: 'on-param', message: 'on-param' } })
  app.get('/', throwing(crash))
  app.get('/typed', { schema: { querystring: { type: 'object', properties: { message: { default: 'on' } }, additionalProperties: false } } }, throwing(crash))

  for (const url of ['/?trace', '/?trace=true', '/typed?trace=true']) t.match((await get(app, url)).json(), { trace: /outer/, message: HIDDEN.message }, url)
  for (const url of ['/', '/?trace=false', '/?trace=FALSE', '/?trace=1&trace=false', '/?exception', '/typed?trace=false']) t.has((await get(app, url)).json(), HIDDEN, url)
  t.equal((await get(app, '/?message')).json().message, 'outer')
})

t.test('a function shows a detail by giving exactly true', async t => {
  const seen = async rule => (await answerTo(t, crash, { include: { exception: rule } }, { 'x-debug': 'on' })).json().exception
  t.equal(await seen(request => request.headers['x-debug'] === 'on'), 'PoolExhausted')
  t.equal(await seen(request => request.headers['x-debug']), undefined)
})

t.test('a rule that throws, or gives a promise, shows nothing and is logged', async t => {
  for (const trace of [() => { throw new Error('broken') }, async () => true]) {
    const response = await answerTo(t, crash, { include: { trace } })
    t.has(response.json(), HIDDEN)
    hasList(t, response.app.faults, [{ msg: 'include.trace failed' }])
  }
})

t.test('message widens to what is withheld, or withholds everything', async t => {
  t.has((await answerTo(t, errorWith({ code: 'EDB' }), { include: { message: true } })).json(), { message: 'the message', code: 'EDB' })
  const refused = new HttpError(409, 'Already paid', { code: 'PAID' })
  const options = { include: { message: false }, messages: { en: { PAID: 'Paid before' } } }
  t.has((await answerTo(t, refused, options)).json(), { message: 'Conflict', code: 'PAID' })
  t.has((await answerTo(t, refused, { include: { message: () => false } })).json(), { message: 'Already paid' })
})

t.test('field errors can be switched off, and a scope inherits the other rules', async t => {
  const app = await build(t, { include: { exception: true } })
  scope(app, '/inner', { include: { errors: false } }, inner => inner.get('/', throwing(new HttpError(400, 'Bad', { errors: [{ message: 'x' }] }))))
  t.has((await get(app, '/inner')).json(), { exception: 'HttpError', errors: undefined })
})

t.test('any thrown value has an exception and a trace, or a logged reason why not', async t => {
  const detailsOf = value => answerTo(t, value, { include: { exception: true, trace: true } })
  t.has((await detailsOf(null)).json(), { exception: 'null', trace: 'null: null' })
  t.has((await detailsOf(Object.create(null))).json(), { exception: 'Object', trace: 'Object: ' })
  const unreadable = await detailsOf({ get stack () { throw new Error('broken') } })
  t.has(unreadable.json(), { status: 500, trace: undefined })
  hasList(t, unreadable.app.faults, [{ msg: 'Reading the thrown value failed' }])
})
