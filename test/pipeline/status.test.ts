import Boom from '@hapi/boom'
import createError from 'http-errors'
import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, build, errorWith, get, throwing } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'

const WITHHELD = { status: 500, error: 'Internal Server Error', message: 'Internal Server Error', code: undefined }

t.test('the message and code of an unexpected error are withheld, and logged', async t => {
  for (const env of ['production', 'development']) {
    process.env.NODE_ENV = env
    const response = await answerTo(t, errorWith({ code: 'EDB' }, 'password=hunter2'))
    t.has(response.json(), WITHHELD)
    t.notMatch(response.body, /hunter2|EDB/)
    hasList(t, response.app.failures, [{ errorId: response.json().errorId, err: { message: 'password=hunter2', code: 'EDB' } }])
  }
})

const revoked = Proxy.revocable({}, {})
revoked.revoke()
const NOT_ERRORS = {
  'a string': 'hunter2',
  'an empty string': '',
  null: null,
  undefined,
  'a number': 404,
  'a symbol': Symbol('hunter2'),
  'a bigint': 7n,
  'a function': () => 'hunter2',
  'a Buffer': Buffer.from('hunter2'),
  'an array': ['hunter2'],
  'a plain object': { message: 'hunter2' },
  'an object without a prototype': Object.assign(Object.create(null), { message: 'hunter2' }),
  'an object whose getters throw': { get statusCode () { throw new Error('hunter2') }, get stack () { throw new Error('hunter2') } },
  'a revoked proxy': revoked.proxy
}

for (const [name, value] of Object.entries(NOT_ERRORS)) {
  t.test(`${name} that is thrown is a 500 envelope`, async t => {
    const app = await build(t)
    app.get('/', throwing(value))
    app.get('/sync', () => { throw value })
    app.register(async child => {
      child.setErrorHandler(error => { throw error })
      child.get('/rethrown', throwing(value))
    })
    app.register(async child => {
      child.setErrorHandler(async error => { throw error })
      child.get('/rejected', throwing(value))
    })

    for (const url of ['/', '/sync', '/rethrown', '/rejected']) {
      const response = await get(app, url)
      t.equal(response.statusCode, 500, url)
      t.has(response.json(), { ...WITHHELD, path: url })
      t.notMatch(response.body, 'hunter2')
    }
    t.equal(app.failures.length, 4)
  })
}

t.test('a declared status counts, in statusCode, status or the output of Boom', async t => {
  for (const error of [errorWith({ statusCode: 409 }), errorWith({ status: 409 }), { statusCode: 409, message: 'the message' }, createError(409, 'the message'), Boom.conflict('the message')]) {
    t.has((await answerTo(t, error)).json(), { status: 409, error: 'Conflict', message: 'the message' })
  }
})

t.test('the 401 of Boom keeps its challenge', async t => {
  const response = await answerTo(t, Boom.unauthorized('Expired', 'Bearer'))
  t.equal(response.statusCode, 401)
  t.equal(response.headers['www-authenticate'], 'Bearer error="Expired"')
})

t.test('a status that is no error status is a 500', async t => {
  for (const statusCode of [200, 204, 302, 399, 600, 999, 0, -404, 404.5, NaN, '404', null]) {
    const response = await answerTo(t, errorWith({ statusCode }))
    t.equal(response.statusCode, 500, `statusCode: ${statusCode}`)
    t.has(response.json(), WITHHELD)
  }
  t.equal((await answerTo(t, Object.assign(new HttpError(404), { statusCode: 200 }))).statusCode, 500)
})

t.test('a 5xx shows its message only if the app meant it to', async t => {
  const messageOf = async error => (await answerTo(t, error)).json().message
  t.equal(await messageOf(new HttpError(503, 'Back at noon')), 'Back at noon')
  t.equal(await messageOf(createError(503, 'Back at noon', { expose: true })), 'Back at noon')
  t.equal(await messageOf(createError(503, 'pool exhausted')), 'Service Unavailable')
  t.equal(await messageOf(Boom.serverUnavailable('pool exhausted')), 'Service Unavailable')
  t.equal(await messageOf(errorWith({ statusCode: 599 })), 'Server Error')
})

t.test('expose: false withholds the message and code of a 4xx', async t => {
  const response = await answerTo(t, errorWith({ statusCode: 499, expose: false, code: 'INNER' }))
  t.has(response.json(), { status: 499, message: 'Client Error', code: undefined })
  hasList(t, response.app.failures, [{ err: { message: 'the message' } }])
})

t.test('an HttpError among the causes gives its status and wording, not those of the wrapper', async t => {
  const wrapped = new Error('hunter2', { cause: new Error('hunter2', { cause: new HttpError(404, 'No such order', { code: 'GONE' }) }) })
  const response = await answerTo(t, wrapped)
  t.has(response.json(), { status: 404, message: 'No such order', code: 'GONE' })
  t.notMatch(response.body, 'hunter2')
})

t.test('a status of the wrapper goes before its causes, and a foreign cause declares nothing', async t => {
  t.equal((await answerTo(t, errorWith({ statusCode: 409, cause: new HttpError(404) }))).statusCode, 409)
  t.equal((await answerTo(t, new Error('x', { cause: errorWith({ statusCode: 404 }) }))).statusCode, 500)
  t.equal((await answerTo(t, new Error('x', { cause: 'text' }))).statusCode, 500)
})

t.test('an error status that the app had set on the reply counts last', async t => {
  const app = await build(t)
  const answer = async (status, value) => (await get(app, `/${status}?value=${value}`)).json()
  const values = { plain: errorWith({ code: 'OWN' }), declared: errorWith({ statusCode: 410 }), text: 'hunter2' }
  app.get('/:status', async ({ params, query }, reply) => {
    reply.code(Number(params.status))
    throw values[query.value]
  })

  t.has(await answer(409, 'plain'), { status: 409, message: 'the message', code: 'OWN' })
  t.has(await answer(409, 'declared'), { status: 410 })
  t.has(await answer(409, 'text'), { status: 409, message: 'Conflict' })
  t.has(await answer(401, 'plain'), { status: 401, message: 'Unauthorized', code: undefined })
  t.has(await answer(503, 'plain'), { status: 503, message: 'Service Unavailable', code: undefined })
  t.has(await answer(302, 'plain'), WITHHELD)
})

t.test('a 4xx body that breaks its response schema does not name the members of that schema', async t => {
  const app = await build(t)
  app.get('/', { schema: { response: { 404: { type: 'object', required: ['hunter2'] } } } }, async (_, reply) => reply.code(404).send({}))
  t.has((await get(app, '/')).json(), { status: 404, message: 'Not Found' })
  matchList(t, app.failures, [{ err: { message: 'hunter2' } }])
})

t.test('the wording of a multipart parser is a 400 only in a multipart request', async t => {
  t.equal((await answerTo(t, new Error('Multipart: Boundary not found'))).statusCode, 500)
})
