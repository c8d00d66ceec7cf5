import multipart from '@fastify/multipart'
import fastifyStatic from '@fastify/static'
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import t from 'tap'
import { auth, bearer, build, get, listen, ok, overSocket, post, requestFor, scope, statusOf } from '../support/app.js'

const PUBLIC = { auth: { access: 'public' } }

t.test('@fastify/static in a public scope serves strangers, and a missing file is a 404', async t => {
  const root = t.testdir({ 'app.css': 'body{}' })
  const app = await build(t, { auth })
  scope(app, undefined, PUBLIC, files => files.register(fastifyStatic, { root }))
  app.get('/orders', ok)

  t.has(await get(app, '/app.css'), { statusCode: 200, body: 'body{}' })
  t.has((await get(app, '/missing.css')).json(), { status: 404, path: '/missing.css' })
  t.equal(await statusOf(app, '/orders'), 401)
  t.equal((await post(app, '/unknown')).statusCode, 404)

  const range = await get(app, '/app.css', { range: 'bytes=99-' })
  t.has(range, { statusCode: 416, headers: { 'content-range': 'bytes */6', etag: undefined } })
  t.has(range.json(), { status: 416 })

  await listen(app)
  const outside = await overSocket(app, requestFor('/%2e%2e/package.json'))
  t.ok([403, 404].includes(outside.status) && outside.json().status === outside.status)
  t.notMatch(outside.body, root)
})

t.test('@fastify/static outside a public scope is guarded', async t => {
  const app = await build(t, { auth })
  app.register(fastifyStatic, { root: t.testdir({ 'report.csv': 'a,b' }), prefix: '/files' })
  t.equal(await statusOf(app, '/files/report.csv'), 401)
})

t.test('@fastify/swagger-ui in a public scope is open, and the API is not', async t => {
  const app = await build(t, { auth })
  await app.register(swagger, { openapi: {} })
  scope(app, undefined, PUBLIC, docs => docs.register(swaggerUi, { routePrefix: '/docs' }))
  app.get('/orders', ok)

  for (const url of ['/docs', '/docs/static/swagger-ui.css']) t.equal(await statusOf(app, url), 200, url)
  t.strictSame(Object.keys((await get(app, '/docs/json')).json().paths), ['/orders'])
  t.has((await get(app, '/docs/static/missing.js')).json(), { status: 404 })
  t.equal(await statusOf(app, '/orders'), 401)
})

for (const attachFieldsToBody of [false, true]) {
  t.test(`a malformed or oversized upload is the client's fault, with attachFieldsToBody: ${attachFieldsToBody}`, async t => {
    const app = await build(t)
    await app.register(multipart, { attachFieldsToBody, limits: { fileSize: 10 } })
    app.post('/', async request => attachFieldsToBody ? 'stored' : (await (await request.file()).toBuffer()).toString())
    app.post('/crash', async () => { throw new Error('hunter2') })
    const origin = await listen(app)
    const part = text => `--b\r\ncontent-disposition: form-data; name="a"; filename="a"\r\n\r\n${text}`
    const upload = async (url, type, body) => (await (await fetch(origin + url, { method: 'POST', headers: { 'content-type': type }, body })).json()).status

    t.equal(await upload('/', 'multipart/form-data', part('a\r\n--b--')), 400)
    t.equal(await upload('/', 'multipart/form-data; charset=utf-8', part('a\r\n--b--')), 400)
    t.equal(await upload('/', 'multipart/form-data; boundary=b', part('cut')), 400)
    t.equal(await upload('/', 'multipart/form-data; boundary=b', part(`${'a'.repeat(99)}\r\n--b--`)), 413)
    t.equal(await upload('/unknown', 'multipart/form-data', 'a'), 404)
    t.equal(await upload('/crash', 'multipart/form-data; boundary=b', part('a\r\n--b--')), 500)
  })
}

t.test('static files at the root leave the unknown URLs of a prefixed scope to that scope', async t => {
  const app = await build(t, { auth: { ...auth, access: 'public' }, notFound: false })
  app.register(fastifyStatic, { root: t.testdir({}) })
  app.setNotFoundHandler(async () => 'the single-page app')
  const hidden = { access: 'authenticated', hideUnknownRoutes: true }
  scope(app, '/api', { auth: hidden, notFound: true, formats: ['jsonapi'] }, api => api.post('/orders', ok))
  scope(app, '/other', { auth: { ...hidden, jwt: { secret: 'another-key' } }, notFound: true })
  scope(app, '/app', {})

  for (const url of ['/settings', '/app/settings']) t.equal((await get(app, url)).body, 'the single-page app')
  for (const url of ['/api/unknown', '/%61pi/unknown', '/api/orders']) t.has((await get(app, url)).json(), { errors: [{ status: '401' }] }, url)
  t.strictSame([await statusOf(app, '/api/unknown', bearer(app)), await statusOf(app, '/api/orders', bearer(app))], [404, 405])
  t.equal(await statusOf(app, '/other/unknown', bearer(app)), 401)
})

t.test('a not-found handler that sends a file draws no warning from Node', async t => {
  const warnings = []
  process.on('warning', ({ name }) => warnings.push(name))
  const app = await build(t, { notFound: false })
  await app.register(fastifyStatic, { root: t.testdir({ 'index.html': 'the app' }) })
  app.setNotFoundHandler((_, reply) => reply.sendFile('index.html'))
  t.equal((await get(app, '/settings')).body, 'the app')
  t.strictSame(warnings, [])
})
