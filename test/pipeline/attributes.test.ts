import t from 'tap'
import { HttpError } from '../../index.js'
import { answerTo, auth, bearer, build, errorWith, get, HTML, JSON_API, listen, overSocket, PROBLEM, requestFor, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'

t.test('attributes removes the path, adds a code, and changes status, header and body together', async t => {
  const reports = []
  const app = await build(t, {
    attributes: ({ path, ...rest }, { error, request }) => ({ ...rest, status: 503, appCode: `${request.method}-${error.reason}` }),
    report: report => reports.push(report)
  })
  app.get('/', throwing(errorWith({ reason: 'pool' })))

  const response = await get(app, '/')
  t.has(response, { statusCode: 503, statusMessage: 'Service Unavailable' })
  t.has(response.json(), { status: 503, error: 'Service Unavailable', message: 'Service Unavailable', appCode: 'GET-pool', path: undefined })
  t.has((await get(app, '/', JSON_API)).json(), { errors: [{ status: '503' }], meta: { appCode: 'GET-pool', path: undefined } })
  t.has((await get(app, '/', PROBLEM)).json(), { status: 503, appCode: 'GET-pool', instance: undefined })
  t.match((await get(app, '/', HTML)).body, '<title>503 Service Unavailable</title>')
  hasList(t, app.failures, Array(4).fill({ status: 503 }))
  hasList(t, reports, Array(4).fill({ status: 503, attributes: { appCode: 'GET-pool' } }))
})

t.test('the HTTP status stands when every member is removed', async t => {
  for (const headers of [{}, JSON_API, PROBLEM, HTML]) {
    const response = await answerTo(t, new HttpError(409, 'hunter2'), { attributes: () => ({}) }, headers)
    t.equal(response.statusCode, 409)
    t.notMatch(response.body, /hunter2|undefined/)
    t.strictSame(response.app.faults, [])
  }
})

t.test('the log has the errorId that the app put in', async t => {
  const response = await answerTo(t, new Error(), { attributes: attributes => ({ ...attributes, errorId: 'trace-1' }) })
  t.equal(response.json().errorId, 'trace-1')
  hasList(t, response.app.failures, [{ errorId: 'trace-1' }])
})

t.test('a broken attributes function changes nothing, and is logged', async t => {
  const broken = [
    attributes => { attributes.message = 'half done'; throw new Error('broken') },
    () => {},
    () => [],
    async attributes => attributes,
    attributes => ({ ...attributes, status: 200 })
  ]
  for (const attributes of broken) {
    const response = await answerTo(t, new HttpError(409, 'Already paid'), { attributes })
    t.equal(response.statusCode, 409)
    t.has(response.json(), { status: 409, message: 'Already paid' })
    hasList(t, response.app.faults, [{ msg: 'attributes failed' }])
  }
})

t.test('path is what the client asked for, without anything that can hold a secret', async t => {
  const app = await build(t, {}, { rewriteUrl: ({ url }) => url.replace('/old', '/new'), routerOptions: { useSemicolonDelimiter: true } })
  await listen(app)
  for (const target of ['/old?key=hunter2', '/old;key=hunter2', '/old#hunter2', 'http://user:hunter2@localhost/old']) {
    t.equal((await overSocket(app, requestFor(target))).json().path, '/old', target)
  }
  t.notMatch(JSON.stringify(app.failures), 'hunter2')
})

t.test('the timestamp is the time of the failure', async t => {
  const before = Date.now()
  const time = Date.parse((await answerTo(t, new Error())).json().timestamp)
  t.ok(before <= time && time <= Date.now())
})

t.test('a refusal that is turned into a 404 loses its challenge', async t => {
  const app = await build(t, { auth, attributes: attributes => ({ ...attributes, status: 404 }) })
  app.get('/', { config: { access: { roles: ['admin'] } } }, async () => 'secret')
  for (const headers of [{}, bearer(app)]) {
    const response = await get(app, '/', headers)
    t.strictSame([response.statusCode, response.headers['www-authenticate']], [404, undefined])
  }
})

t.test('attributes that have no JSON are logged, and the sure members are sent', async t => {
  for (const headers of [{}, PROBLEM]) {
    const response = await answerTo(t, new HttpError(409), { attributes: attributes => ({ ...attributes, toJSON () {} }) }, headers)
    t.has(response.json(), { status: 409, errorId: response.app.failures[0].errorId })
    t.equal(response.app.faults.length, 1)
  }
})
