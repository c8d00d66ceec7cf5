// The manual's answers to the questions that come after the first day.
import { setImmediate as tick } from 'node:timers/promises'
import cookie from '@fastify/cookie'
import swagger from '@fastify/swagger'
import { build as bundle } from 'esbuild'
import Joi from 'joi'
import { jwtVerify } from 'jose'
import t from 'tap'
import * as v from 'valibot'
import { z } from 'zod'
import errorDispatch, { defineError, HttpError, swaggerOptions } from '../../index.js'
import { read, root } from '../package/markdown.js'
import { auth, bare, bearer, build, get, listen, ok, post, secret, throwing } from '../support/app.js'
import { recipe, runRecipe } from '../support/recipes.js'

const OutOfStock = defineError({ code: 'OUT_OF_STOCK', status: 409, data: z.object({ available: z.number() }) })
const Paid = defineError({ code: 'PAID', status: 409 })
const expired = app => app.jwt.sign({ sub: 'user', exp: 1 })
const cellsUnder = (page, heading) => {
  const rows = read(page).split(`# ${heading}\n`)[1].split('\n#')[0].match(/^\|.+/gm).slice(2)
  return rows.map(row => row.split('|').slice(1, -1).map(cell => cell.replaceAll('`', '').trim()))
}

t.test('the manual lists the codes of the guard\'s 401', async t => {
  const codes = new Set()
  for (const options of [{}, { cookie: { cookieName: 'token' } }, { trusted: () => false }, { verify: { allowedAud: 'ours' } }]) {
    const app = bare(t)
    await app.register(cookie).register(errorDispatch, { auth: { jwt: { secret, ...options } } })
    await app.get('/', ok).ready()
    const token = app.jwt.sign({ aud: 'theirs' })
    const tokens = [token, expired(app), 'a.b.c', `${token}x`, token.replace(/[^.]+$/, ''), `${token} more`, app.jwt.sign({}, { notBefore: '1h' })]
    for (const headers of [{}, { authorization: 'Basic YTpi' }, ...tokens.map(each => ({ authorization: `Bearer ${each}` }))]) {
      const response = await get(app, '/', headers)
      if (response.statusCode === 401) codes.add(response.json().code)
    }
  }
  t.strictSame([...codes].sort(), cellsUnder('docs/access.md', 'An expired token').map(([code]) => code).sort())

  const byJose = async ({ headers }) => jwtVerify(headers.token, Buffer.from(secret))
  const app = (await build(t, { auth: { strategies: [byJose] } })).get('/', ok)
  t.hasStrict((await get(app, '/', { token: expired(await build(t, { auth })) })).json(), { message: 'The token has expired', code: undefined })
})

t.test('a client renews a token that has expired, and no other', async t => {
  const app = (await build(t, { auth })).get('/', ok)
  const url = await listen(app)
  const { call } = await runRecipe('docs/access.md', 'An expired token', {}, ['call'])
  const renew = async () => bearer(app).authorization.slice('Bearer '.length)
  t.equal((await call(url, expired(app), renew)).status, 200)
  t.equal((await call(url, `${expired(app)}x`, renew)).status, 401)
})

t.test('a test passes for the error that it names, and fails for another', async t => {
  const run = async error => runRecipe('docs/testing.md', 'That a route fails with a certain error', { app: (await build(t)).post('/orders', throwing(error)) })
  await t.resolves(run(new OutOfStock({ available: 3 })))
  await t.rejects(run(new Paid()), { code: 'ERR_ASSERTION' })
})

async function documented (t, options = {}) {
  const app = await build(t, options, { logger: false })
  await app.register(swagger, swaggerOptions({ openapi: {} }))
  return app
}

t.test('a test finds the statuses and codes that the document lacks', async t => {
  const app = await documented(t)
  const process = { on: (name, listener) => globalThis.process.on(name, listener) && t.teardown(() => globalThis.process.off(name, listener)) }
  const { unlisted } = await runRecipe('docs/testing.md', 'That the OpenAPI document lists every error', { app, process }, ['unlisted'])
  const errors = { listed: new OutOfStock({ available: 1 }), code: new Paid(), status: new HttpError(429) }
  app.get('/:name', { config: { throws: [OutOfStock] } }, async ({ params }) => { throw errors[params.name] })
  await Promise.all([get(app, '/listed'), get(app, '/no/such/route')]).then(tick)
  t.strictSame([...unlisted], [])
  await Promise.all([get(app, '/code'), get(app, '/status')]).then(tick)
  t.equal(unlisted.size, 2)
  t.match([...unlisted].sort().join('\n'), /^GET \/:name 429\n.*PAID/)
})

t.test('the codes of an API are read from its document', async t => {
  const [Busy, NotYours] = [defineError({ code: 'BUSY', status: 503 }), defineError({ code: 'NOT_YOURS', status: 403 })]
  const app = await documented(t, { auth, throws: [Busy] })
  app.get('/', { config: { throws: [OutOfStock, 404], access: { roles: ['a'], otherwise: NotYours } } }, ok)
  t.strictSame(await runRecipe('docs/testing.md', 'A list of all error codes', { app }, ['codes']), { codes: ['BUSY', 'NOT_YOURS', 'OUT_OF_STOCK'] })
})

t.test('a field error of the app\'s has the members of the schema\'s', async t => {
  const app = await build(t)
  await runRecipe('docs/validation.md', 'Field errors of your own', { app })
  app.post('/schema', { schema: { body: { type: 'object', required: ['email'] } } }, ok)
  const [[own], [ofSchema]] = await Promise.all(['/users', '/schema'].map(async url => (await post(app, url, {})).json().errors))
  t.strictSame(own, { ...ofSchema, code: 'taken', message: 'is taken' })
})

t.test('a browser recognises a defined error without the schema library', async t => {
  const app = (await build(t)).post('/orders', throwing(new OutOfStock({ available: 3 })))
  const origin = await listen(app)
  const lines = []
  await runRecipe('docs/clients.md', 'Without the schema library', { console: { log: line => lines.push(line) } }, [], code => code.replace('http://localhost:3000', origin))
  t.strictSame(lines, ['Only 3 left'])

  const hasZod = async heading => {
    const stdin = { contents: recipe('docs/clients.md', heading), loader: 'ts', resolveDir: root }
    const { metafile } = await bundle({ stdin, bundle: true, format: 'esm', write: false, metafile: true })
    return Object.keys(metafile.inputs).some(path => path.includes('/zod/'))
  }
  t.strictSame([await hasZod('Reading an error'), await hasZod('Without the schema library')], [true, false])
})

t.test('each validator has the key and the placeholder that the manual gives', async t => {
  const standard = schema => () => value => (({ issues }) => ({ error: issues }))(schema['~standard'].validate(value))
  const COMPILERS = {
    Zod: standard(z.object({ qty: z.number().min(5) })),
    Valibot: standard(v.object({ qty: v.pipe(v.number(), v.minValue(5)) })),
    Joi: () => value => Joi.object({ qty: Joi.number().min(5) }).validate(value)
  }
  const rows = cellsUnder('docs/formats.md', 'The placeholders of a field error')
  t.equal(rows.length, 4)
  for (const [name, key, placeholder] of rows) {
    const app = await build(t, { messages: { de: { [key]: `{field} ab ${placeholder}` } } })
    app.post('/', { schema: { body: { type: 'object', properties: { qty: { type: 'number', minimum: 5 } } } }, validatorCompiler: COMPILERS[name] }, ok)
    t.equal((await post(app, '/', { qty: 1 }, { 'accept-language': 'de' })).json().errors[0].message, 'qty ab 5', name)
  }
})

t.test('a custom format passes debug on to those who may see it', async t => {
  const app = bare(t, { logger: { level: 'silent' } })
  const withDebug = code => code.replace('formats:', 'debug: request => \'debug\' in request.query, formats:')
  await runRecipe('docs/formats.md', 'Your own format', { app }, [], withDebug)
  app.get('/', throwing(new Error('broken')))
  t.strictSame((await get(app, '/')).json(), { msg: 'Internal Server Error' })
  t.equal((await get(app, '/?debug')).json().debug.message, 'broken')
})

t.test('a subclass gives a 4xx the stack that a job needs', async t => {
  const { OrderClosed } = await runRecipe('docs/errors.md', 'A stack for a 4xx', {}, ['OrderClosed'])
  const closeOrder = () => new OrderClosed()
  t.match(closeOrder().stack, /^OrderClosed: That order is closed\n +at closeOrder /)
  t.equal((await get((await build(t)).get('/', throwing(closeOrder())), '/')).statusCode, 409)
})
