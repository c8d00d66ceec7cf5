// Runs the samples of the guides as they stand, and tries what the guides say about them.
import { mkdirSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import autoload from '@fastify/autoload'
import jwt from '@fastify/jwt'
import swagger from '@fastify/swagger'
import { Value } from '@sinclair/typebox/value'
import axios from 'axios'
import t from 'tap'
import TypeBox1 from 'typebox'
import ts from 'typescript'
import { z } from 'zod'
import { defineError, ErrorEnvelope, HttpError, mapError, swaggerOptions } from '../../index.js'
import { read, root, samplesOf } from '../package/markdown.js'
import { answerTo, auth, bare, bearer, build, errorWith, get, HTML, JSON_API, listen, ok, post, PROBLEM, secret, statusOf, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'
import { recipe, runRecipe } from '../support/recipes.js'

async function appFrom (t, page, heading, given = {}) {
  const app = bare(t)
  await runRecipe(`docs/${page}`, heading, { app, ...given })
  return app
}

const statusAndBody = ({ statusCode, body }) => [statusCode, body]

// A sample's `import.meta.dirname` is the folder that it runs in.
const files = join(root, '.tap/recipes/public')
const INDEX = '<!doctype html><title>The app</title>'
mkdirSync(files, { recursive: true })
writeFileSync(join(files, 'index.html'), INDEX)
writeFileSync(join(files, 'main.js'), 'start()')

t.test('a single-page app answers its own URLs with its page, and a missing file with a 404', async t => {
  const app = await appFrom(t, 'recipes.md', 'A single-page app')
  for (const [url, headers] of [['/', HTML], ['/settings', {}], ['/search?for=a.b', {}], ['/users/ada.lovelace', HTML]]) {
    t.strictSame(statusAndBody(await get(app, url, headers)), [200, INDEX], url)
  }
  t.strictSame(statusAndBody(await get(app, '/main.js')), [200, 'start()'])
  t.has(await app.inject({ method: 'HEAD', url: '/settings' }), { statusCode: 200, headers: { 'content-type': 'text/html; charset=utf-8' } })
  for (const url of ['/app.js', '/app.js?v=2', '/assets/app.css', '/api/nope']) t.has((await get(app, url, { accept: '*/*' })).json(), { status: 404 }, url)
  t.equal((await post(app, '/settings')).statusCode, 404)
  t.strictSame([await statusOf(app, '/api/me'), await statusOf(app, '/api/me', bearer(app))], [401, 200])
})

t.test('a not-found handler has the rule of its scope, unless it has one of its own', async t => {
  const guarded = (await build(t, { auth, notFound: false })).setNotFoundHandler(async () => INDEX)
  t.strictSame([await statusOf(guarded, '/settings'), await statusOf(guarded, '/settings', bearer(guarded))], [404, 200])
  matchList(t, guarded.failures, [{ why: /not-found handler/ }])

  const opened = await appFrom(t, 'access.md', 'Your own not-found handler')
  t.has((await get(opened, '/nope')).json(), { status: 404, message: 'Try /docs' })
})

t.test('static files in a public scope are open, and the other routes are not', async t => {
  const app = (await appFrom(t, 'plugins.md', 'Public files and API docs')).get('/me', ok)
  t.strictSame([await statusOf(app, '/main.js'), await statusOf(app, '/me')], [200, 401])
})

t.test('a rate limit ahead of the plugin counts the requests that the guard refuses', async t => {
  const app = (await appFrom(t, 'plugins.md', 'Limiting bad tokens')).get('/me', ok)
  const statuses = []
  for (let count = 0; count <= 100; count++) statuses.push(await statusOf(app, '/me'))
  t.strictSame(statuses, [...Array(100).fill(401), 429])
})

const asFile = code => ts.transpile(code, { module: 'esnext', target: 'esnext' })
  .replace('\'fastify-error-dispatch\'', `'${new URL('../../index.ts', import.meta.url)}'`)

t.test('as a file for @fastify/autoload, the plugin comes after helmet and the JWT plugin', async t => {
  const dir = t.testdir({
    'errors.mjs': asFile(recipe('docs/plugins.md', 'A file for @fastify/autoload')),
    'helmet.mjs': 'export { default } from \'@fastify/helmet\'',
    'jwt.mjs': `import jwt from '@fastify/jwt'
      import fp from 'fastify-plugin'
      export default fp(async app => { await app.register(jwt, { secret: '${secret}' }) }, { name: 'jwt' })`
  })
  const app = bare(t)
  await app.register(autoload, { dir })
  app.get('/', ok)

  t.has(await get(app, '/'), { statusCode: 401, headers: { 'x-content-type-options': 'nosniff' } })
  t.equal(await statusOf(app, '/', bearer(app)), 200)
})

t.test('a hooks file gives its rule to a folder and its subfolders', async t => {
  const routes = { 'index.mjs': 'export default async app => { app.get("/", async () => "ok") }' }
  const hooks = asFile(recipe('docs/plugins.md', 'A rule for a folder of routes'))
  const app = await build(t, { auth })
  await app.register(autoload, { dir: t.testdir({ admin: { ...routes, 'autohooks.mjs': hooks, users: { ...routes } }, shop: { ...routes } }), autoHooks: true, cascadeHooks: true })
  const statuses = claims => Promise.all(['/admin', '/admin/users', '/shop'].map(url => statusOf(app, url, bearer(app, claims))))
  t.strictSame([await statuses({}), await statuses({ roles: ['admin'] })], [[403, 403, 200], [200, 200, 200]])
})

t.test('a rule that is a function lets only the owner in', async t => {
  const app = await build(t, { auth })
  await runRecipe('docs/access.md', 'A rule as a function', { app })
  t.strictSame([await statusOf(app, '/users/user', bearer(app)), await statusOf(app, '/users/other', bearer(app))], [200, 403])
})

t.test('a strategy tells a missing key from a wrong one', async t => {
  const app = await appFrom(t, 'access.md', 'Strategies', { findUserByKey: async key => key === 'right' ? { sub: 'ada' } : undefined })
  app.get('/', ok).get('/optional', { config: { access: 'optional' } }, ok)
  const statuses = url => Promise.all([{}, { 'x-api-key': 'wrong' }, { 'x-api-key': 'right' }].map(headers => statusOf(app, url, headers)))
  t.strictSame([await statuses('/'), await statuses('/optional')], [[401, 401, 200], [200, 401, 200]])
})

t.test('attributes gives the guard\'s 403 a code, and messages rewords every 403 that says Forbidden', async t => {
  const declare = app => app.get('/guard', { config: { access: { roles: ['admin'] } } }, ok)
    .get('/same', throwing(new HttpError(403, 'Forbidden', { code: 'MINE' }))).get('/other', throwing(new HttpError(403, 'Not yours')))
  const members = (app, name) => Promise.all(['/guard', '/same', '/other'].map(async url => (await get(app, url, bearer(app))).json()[name]))
  t.strictSame(await members(declare(await build(t, { auth })), 'code'), [undefined, 'MINE', undefined])
  t.strictSame(await members(declare(await appFrom(t, 'access.md', 'Giving the 403 a code')), 'code'), ['FORBIDDEN', 'MINE', 'FORBIDDEN'])
  t.strictSame(await members(declare(await build(t, { auth, messages: { en: { 403: 'No' } } })), 'message'), ['No', 'No', 'Not yours'])
})

t.test('the mappings of the guide give their statuses, and one with a message hides the error\'s code', async t => {
  const app = bare(t)
  const { BadAddress, DuplicateOrder } = await runRecipe('docs/errors.md', 'Mappings', { app }, ['BadAddress', 'DuplicateOrder'])
  const cases = [
    [new BadAddress('No street'), { status: 400, message: 'No street' }],
    [new DuplicateOrder('7'), { status: 409, code: 'DUPLICATE', message: 'Order 7 exists' }],
    [errorWith({ code: 'ENOENT' }), { status: 404, message: 'No such file', code: undefined }],
    [new DOMException('Too slow', 'TimeoutError'), { status: 504 }]
  ]
  for (const [at, [error]] of cases.entries()) app.get(`/${at}`, throwing(error))
  for (const [at, [, body]] of cases.entries()) t.has((await get(app, `/${at}`)).json(), body)
  t.has((await get(app, '/labels')).json(), { status: 422, message: 'No city' })

  const mappings = [mapError(HttpError, { status: 410, message: 'Gone for good' })]
  t.has((await answerTo(t, new HttpError(404, 'No order', { code: 'MINE' }), { mappings })).json(), { status: 410, code: 'MINE' })
})

t.test('under trustStatus: false, a class of the app needs a mapping to keep its status', async t => {
  class AppError extends Error { statusCode = 409 }
  t.equal((await answerTo(t, new AppError('Taken'), { trustStatus: false })).statusCode, 500)
  const app = (await appFrom(t, 'errors.md', 'Whose status is it?', { AppError })).get('/', throwing(new AppError('Taken')))
  t.has((await get(app, '/')).json(), { status: 409, message: 'Taken' })
})

t.test('the schema that is derived from the envelope fits what attributes returns, where typebox 1 would leave it empty', async t => {
  const { attributesSchema } = await runRecipe('docs/formats.md', 'Describing the new body', {}, ['attributesSchema'])
  const body = (await get(await appFrom(t, 'formats.md', 'Changing the attributes'), '/nope')).json()
  t.strictSame([Value.Check(attributesSchema, body), Value.Check(attributesSchema, { ...body, errorId: undefined })], [true, false])
  t.strictSame(attributesSchema.required, ['timestamp', 'status', 'error', 'message', 'errorId', 'requestId'])
  t.strictSame([TypeBox1.Omit(ErrorEnvelope, ['path']).properties, TypeBox1.Pick(ErrorEnvelope, ['path']).properties], [{}, {}])
})

t.test('the language in the query goes before that of the header', async t => {
  const app = await appFrom(t, 'formats.md', 'Choosing the language yourself')
  const message = async (url, language) => (await get(app, url, { 'accept-language': language })).json().message
  t.strictSame([await message('/?lang=de', 'en'), await message('/?lang=xx', 'de'), await message('/', 'en')], ['Nicht gefunden', 'Nicht gefunden', 'Not Found'])
})

t.test('Swagger UI in a public scope is open, and has the routes of the whole app', async t => {
  const app = await build(t, { auth })
  await app.register(swagger, swaggerOptions())
  await runRecipe('docs/openapi.md', 'Leaving Swagger UI open', { app })
  app.get('/me', ok)
  t.strictSame([await statusOf(app, '/docs'), await statusOf(app, '/docs/static/swagger-ui.css'), await statusOf(app, '/me')], [200, 200, 401])
  t.strictSame(Object.keys((await get(app, '/docs/json')).json().paths), ['/me'])
})

t.test('the set-up with Zod gives field errors, and documents them', async t => {
  const app = await appFrom(t, 'openapi.md', 'With Zod')
  t.has((await post(app, '/orders', { qty: 0 })).json(), { status: 400, errors: [{ field: 'qty', code: 'too_small' }] })
  t.strictSame((await post(app, '/orders', { qty: 1 })).json(), { qty: 1 })
  t.strictSame(Object.keys(app.swagger().paths['/orders'].post.responses), ['200', '400', '413', '415', '500', 'default'])
})

t.test('the client of the guide reads the error of the server of the guide', async t => {
  const app = await appFrom(t, 'openapi.md', 'OpenAPI')
  const origin = await listen(app)
  const lines = []
  const given = { token: app.jwt.sign({}), console: { log: line => lines.push(line) } }
  await runRecipe('docs/openapi.md', 'Narrowing in a generated client', given, [], code => code.replace('http://localhost:3000', origin))
  t.strictSame(lines, ['Only 3 left'])
})

t.test('a client that shares a definition reads its data, and checks a body against the envelope', async t => {
  const OutOfStock = defineError({ code: 'OUT_OF_STOCK', status: 409, data: z.object({ available: z.number() }) })
  const origin = await listen((await build(t)).post('/orders', throwing(new OutOfStock({ available: 3 }))))
  const lines = []
  for (const heading of ['Reading an error', 'Schemas']) {
    await runRecipe('docs/clients.md', heading, { console: { log: line => lines.push(line) } }, [], code => code.replace('http://localhost:3000', origin))
  }
  matchList(t, [lines.length, ...lines], [2, 'Only 3 left', /^[\da-f-]{36}$/])
})

t.test('another service\'s 404 is passed on, and its other failures are a 502 with the cause in the log', async t => {
  const statuses = [404, 401]
  const origin = await listen(bare(t).get('/tea', (_, reply) => reply.code(statuses.shift()).send({ message: 'Said the stock' })))
  const app = await build(t)
  await runRecipe('docs/recipes.md', 'Pass another service\'s 404 on', { app }, [], code => code.replace('https://stock.example.com', origin))
  t.has((await get(app, '/stock')).json(), { status: 404, message: 'Said the stock' })
  t.has((await get(app, '/stock')).json(), { status: 502, message: 'Bad Gateway' })
  t.match(JSON.stringify(app.failures[1].err), 'Said the stock')
})

t.test('the bodies in the README and the guides are those that the plugin sends', async t => {
  const items = { type: 'array', items: { type: 'object', properties: { qty: { type: 'integer', minimum: 1 } } } }
  const app = (await build(t, { parseJson: true }))
    .get('/orders/7', throwing(new HttpError(409, 'That order is already paid', { code: 'PAID' })))
    .post('/orders', { schema: { body: { type: 'object', properties: { items } } } }, ok)
  const responses = {
    'README.md': [await get(app, '/nope')],
    'docs/formats.md': [await get(app, '/orders/7'), await get(app, '/orders/7', JSON_API), await get(app, '/orders/7', PROBLEM)],
    'docs/validation.md': [await post(app, '/orders', { items: [{ qty: 0 }] })]
  }
  const withoutTimesAndIds = text => JSON.parse(text.replace(/"\d{4}-[^"]+Z"|"[\da-f-]{36}"/g, '""'))
  for (const [page, sent] of Object.entries(responses)) {
    t.strictSame(samplesOf(page, 'json').map(({ code }) => withoutTimesAndIds(code)), sent.map(({ body }) => withoutTimesAndIds(body)), page)
  }

  const unreadable = await post(app, '/orders', '{\n  "items": [],\n  "note": 1,\n}', { 'content-type': 'application/json' })
  t.equal(samplesOf('docs/validation.md', 'text')[0].code.trim(), unreadable.json().message)
})

t.test('the failures of the README\'s table are answered as it says, without and with the plugin', async t => {
  const otherApi = createServer((_, response) => response.writeHead(401).end()).listen(0, '127.0.0.1')
  t.teardown(() => otherApi.close())
  const declare = app => app.get('/orders', throwing(errorWith({ code: 'ECONNREFUSED' }, 'connect ECONNREFUSED 10.0.0.5:5432')))
    .get('/prices', () => axios.get(`http://127.0.0.1:${otherApi.address().port}`, { proxy: false }))
  const answers = app => Promise.all([
    get(app, '/ordres'), post(app, '/orders', undefined, bearer(app)), get(app, '/orders', bearer(app)), get(app, '/prices', bearer(app))
  ])

  const alone = await bare(t).register(jwt, { secret })
  const before = await answers(declare(alone.addHook('onRequest', async request => { await request.jwtVerify() })))
  t.strictSame(before.map(({ statusCode }) => statusCode), [401, 404, 500, 401])
  t.match(before[2].body, '10.0.0.5')

  const app = declare(await build(t, { auth })).get('/users', { config: { access: { roles: ['admin'] } } }, ok)
  const after = await answers(app)
  t.strictSame([after.map(({ statusCode }) => statusCode), after[1].headers.allow], [[404, 405, 500, 500], 'GET, HEAD'])
  t.notMatch(after[2].body, '10.0.0.5')
  t.match(app.failures.find(({ errorId }) => errorId === after[2].json().errorId), { err: { message: '10.0.0.5' } })
  t.equal(await statusOf(app, '/users', bearer(app, { roles: ['editor'] })), 403)
  t.match(read('README.md'), `the log says \`${app.failures.at(-1).why}\``)
})

t.test('with the two lines of the README, the app\'s error handler writes the response and the failure is logged', async t => {
  const app = bare(t, { allowErrorHandlerOverride: false })
  await runRecipe('README.md', 'If you have an app already', { app, myHandler: (error, _, reply) => reply.code(418).send({ said: error.message }) })
  t.strictSame(statusAndBody(await get(app.get('/', throwing(new Error('No tea'))), '/')), [418, '{"said":"No tea"}'])
  matchList(t, [app.failures.length, ...app.failures], [1, { status: 418 }])
})
