import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import { Ajv } from 'ajv'
import { validatorCompiler as zodCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import errorDispatch, { mapError } from '../../index.js'
import { bare, build, get, ok, post, scope } from '../support/app.js'
import { hasList } from '../support/lists.js'

const JSON_BODY = { 'content-type': 'application/json' }
const ALL = { validation: { allErrors: true } }
const Payment = Type.Object({ amount: Type.Number(), name: Type.String({ minLength: 1 }) })
const BAD_PAYMENT = { amount: 'lots', name: '' }
const fieldsOf = response => response.json().errors.map(({ field }) => field)

async function payments (t, options, server, body = Payment) {
  const app = await build(t, options, server)
  return app.post('/', { schema: { body } }, async request => request.body)
}

const typeBoxSchema = {
  body: Type.Object({ items: Type.Array(Type.Object({ qty: Type.Integer({ minimum: 1 }) }, { additionalProperties: false })) }),
  querystring: Type.Object({ page: Type.String() }),
  params: Type.Object({ id: Type.String({ minLength: 3 }) }),
  headers: Type.Object({ 'x-tenant': Type.String() })
}
const VALIDATORS = {
  Ajv: { schema: typeBoxSchema, server: { ajv: { customOptions: { removeAdditional: false } } } },
  TypeBox: { schema: typeBoxSchema, compiler: TypeBoxValidatorCompiler },
  Zod: {
    compiler: zodCompiler,
    schema: {
      body: z.object({ items: z.array(z.strictObject({ qty: z.number().min(1) })) }),
      querystring: z.object({ page: z.string() }),
      params: z.object({ id: z.string().min(3) }),
      headers: z.object({ 'x-tenant': z.string() })
    }
  }
}

for (const [name, { schema, compiler, server }] of Object.entries(VALIDATORS)) {
  t.test(`${name} points at the offending member in each part, in each format`, async t => {
    const app = await build(t, {}, server)
    app.post('/:id', { schema, validatorCompiler: compiler }, ok)
    const good = { method: 'POST', url: '/abc?page=1', headers: { 'x-tenant': 'a' }, payload: { items: [{ qty: 1 }] } }
    t.equal((await app.inject(good)).statusCode, 200)

    const cases = [
      [{ payload: { items: [{ qty: 0 }] } }, { in: 'body', field: 'items[0].qty', pointer: '/items/0/qty' }, { pointer: '/items/0/qty' }],
      [{ payload: { items: [{}] } }, { in: 'body', field: 'items[0].qty', pointer: '/items/0/qty' }, { pointer: '/items/0/qty' }],
      [{ payload: { items: [{ qty: 1, 'a/b~': 1 }] } }, { in: 'body', field: 'items[0].a/b~', pointer: '/items/0/a~1b~0' }, { pointer: '/items/0/a~1b~0' }],
      [{ payload: [] }, { in: 'body', field: undefined, pointer: '' }, { pointer: '' }],
      [{ url: '/abc' }, { in: 'query', field: 'page' }, { parameter: 'page' }],
      [{ url: '/a?page=1' }, { in: 'params', field: 'id' }, undefined],
      [{ headers: {} }, { in: 'headers', field: 'x-tenant' }, { header: 'x-tenant' }]
    ]
    for (const [change, expected, source] of cases) {
      const request = { ...good, ...change }
      const as = async accept => (await app.inject({ ...request, headers: { ...request.headers, accept } }))
      const envelope = (await as('application/json')).json()
      t.has(envelope, { status: 400, message: `Validation failed for ${expected.in}`, code: 'FST_ERR_VALIDATION', errors: [expected] })
      t.match(envelope.errors[0], { code: /^\w+$/, message: /\w/ })
      t.strictSame((await as('application/problem+json')).json().errors, envelope.errors)
      t.strictSame((await as('application/vnd.api+json')).json().errors[0].source, source)
      t.match((await as('text/html')).body, `<li>${expected.field === undefined ? '' : `<code>${expected.field}</code>`}`)
    }
  })
}

t.test('TypeBox violations get the keywords of Ajv, and a missing member is reported once', async t => {
  const app = await build(t)
  const body = Type.Object({ a: Type.Integer({ minimum: 1 }), b: Type.String({ maxLength: 1 }), c: Type.String(), d: Type.Literal('x') })
  app.post('/', { schema: { body }, validatorCompiler: TypeBoxValidatorCompiler }, ok)
  const { errors } = (await post(app, '/', { a: 0, b: 'long', d: 'y' })).json()
  t.strictSame(errors.map(({ field, code }) => `${field} ${code}`).sort(), ['a minimum', 'b maxLength', 'c required', 'd invalid'])
})

t.test('a missing parameter, a malformed UUID, an unknown enum value and broken JSON give the same envelope', async t => {
  const app = await build(t)
  const schema = {
    params: Type.Object({ id: Type.String({ format: 'uuid' }) }),
    querystring: Type.Object({ size: Type.String({ enum: ['S', 'M'] }) })
  }
  app.post('/:id', { schema }, ok)
  const url = `/${crypto.randomUUID()}`
  const responses = [await post(app, url, {}), await post(app, '/1?size=S', {}), await post(app, `${url}?size=XL`, {}), await post(app, `${url}?size=S`, '{', JSON_BODY)]

  for (const response of responses) {
    t.equal(response.statusCode, 400)
    t.strictSame(Object.keys(response.json()).slice(0, 7), ['timestamp', 'status', 'error', 'message', 'path', 'errorId', 'code'])
  }
  t.strictSame(responses.map(response => response.json().errors?.[0].code), ['required', 'format', 'enum', undefined])
})

t.test('allErrors reports every violation, and the default only the first', async t => {
  t.strictSame(fieldsOf(await post(await payments(t), '/', BAD_PAYMENT)), ['amount'])
  const app = await payments(t, ALL)
  t.strictSame(fieldsOf(await post(app, '/', BAD_PAYMENT)), ['amount', 'name'])
  t.strictSame(fieldsOf(await post(app, '/', { amount: 1, name: '' })), ['name'])
  t.strictSame((await post(app, '/')).json().errors, [{ in: 'body', pointer: '', code: 'type', message: 'must be object' }])
})

t.test('allErrors works under the Ajv options, plugins and shared schemas of the app', async t => {
  let checks = 0
  const even = ajv => ajv.addKeyword({ keyword: 'even', validate: (_, value) => ++checks > 0 && value % 2 === 0 })
  const app = await build(t, ALL, { ajv: { customOptions: { coerceTypes: false }, plugins: [even] } })
  app.addSchema({ $id: 'pair', type: 'object', properties: { a: { type: 'number' }, b: { type: 'number', even: true } } })
  app.post('/', { schema: { body: { $ref: 'pair#' } } }, ok)

  t.equal((await post(app, '/', { a: 1, b: 2 })).statusCode, 200)
  t.equal(checks, 1, 'a valid request is checked once')
  t.strictSame(fieldsOf(await post(app, '/', { a: '1', b: 3 })), ['a', 'b'])
})

t.test('allErrors does not change what is accepted', async t => {
  const body = Type.Object({ n: Type.Number(), tag: Type.String({ default: 'none' }) }, { additionalProperties: false })
  const [plain, all] = [await payments(t, {}, {}, body), await payments(t, ALL, {}, body)]
  for (const payload of [{ n: 'x' }, { n: '1', extra: 1 }, {}, { n: 2, tag: 3 }]) {
    const [expected, actual] = [await post(plain, '/', payload), await post(all, '/', payload)]
    t.equal(actual.statusCode, expected.statusCode)
    if (expected.statusCode === 200) t.equal(actual.body, expected.body)
  }
})

t.test('allErrors covers the query, headers, bodies by media type and inner scopes', async t => {
  const app = await build(t, ALL)
  const pair = Type.Object({ a: Type.Integer(), b: Type.Integer() })
  scope(app, '/', {}, inner => {
    inner.get('/query', { schema: { querystring: pair } }, ok)
    inner.get('/headers', { schema: { headers: pair } }, ok)
    inner.post('/content', { schema: { body: { content: { 'application/json': { schema: pair } } } } }, ok)
  })
  for (const response of [await get(app, '/query'), await get(app, '/headers'), await post(app, '/content', {})]) t.strictSame(fieldsOf(response), ['a', 'b'])
})

t.test('allErrors leaves the validator compiler of an app in place', async t => {
  const app = await build(t, ALL)
  const ajv = new Ajv()
  app.register(async child => child.setValidatorCompiler(({ schema }) => ajv.compile(schema)).post('/ajv', { schema: { body: Payment } }, ok))
  app.register(async child => child.setValidatorCompiler(zodCompiler).post('/zod', { schema: { body: z.object({ a: z.string(), b: z.string() }) } }, ok))

  t.strictSame(fieldsOf(await post(app, '/ajv', { amount: '1', name: '' })), ['amount'], 'its own Ajv does not coerce')
  t.strictSame(fieldsOf(await post(app, '/zod', {})), ['a', 'b'])
  t.strictSame(app.faults, [])

  const atRoot = bare(t).setValidatorCompiler(({ schema }) => ajv.compile(schema))
  await atRoot.register(errorDispatch, ALL)
  t.strictSame(fieldsOf(await post(atRoot.post('/', { schema: { body: Payment } }, ok), '/', BAD_PAYMENT)), ['amount'])
})

t.test('allErrors measures a body that is chunked or compressed as it was parsed', async t => {
  const app = await build(t, ALL)
  await app.register(compress)
  app.post('/', { schema: { body: Payment } }, ok)
  const large = JSON.stringify({ ...BAD_PAYMENT, padding: 'x'.repeat(70_000) })

  t.strictSame(fieldsOf(await post(app, '/', gzipSync(large), { ...JSON_BODY, 'content-encoding': 'gzip' })), ['amount'])
  const chunked = text => post(app, '/', Readable.from([text]), { ...JSON_BODY, 'transfer-encoding': 'chunked' })
  t.strictSame(fieldsOf(await chunked(large)), ['amount'])
  t.strictSame(fieldsOf(await chunked(JSON.stringify(BAD_PAYMENT))), ['amount', 'name'])
})

t.test('a keyword that throws under allErrors is logged, and the first violation stands', async t => {
  const brittle = ajv => ajv.addKeyword({ keyword: 'brittle', validate: () => { throw new Error('broken') } })
  const body = { type: 'object', properties: { amount: { type: 'number' }, name: { brittle: true } } }
  const app = await payments(t, ALL, { ajv: { plugins: [brittle] } }, body)
  t.strictSame(fieldsOf(await post(app, '/', BAD_PAYMENT)), ['amount'])
  hasList(t, app.faults, [{ msg: 'validation.allErrors failed' }])
})

t.test('an asynchronous schema gives field errors too', async t => {
  const app = await payments(t, ALL, {}, { $async: true, ...Payment })
  t.has((await post(app, '/', BAD_PAYMENT)).json(), { status: 400, message: 'Validation failed for body', errors: [{ field: 'amount' }] })
})

t.test('rejectedValues shows short scalars, but no header and nothing named like a secret', async t => {
  const app = await build(t, { validation: { allErrors: true, rejectedValues: true } })
  const sent = { shipping: 'x', flag: false, long: 'x'.repeat(101), object: {}, password: 'x', apiKey: 'x', pin: 'x', cardNumber: 'x', newPw: 'x', recoveryCode: 'x' }
  const never = Type.Integer({ minimum: 5 })
  const properties = { ...Object.fromEntries(Object.keys(sent).map(name => [name, never])), credentials: Type.Object({ user: never }), missing: never }
  app.post('/', { schema: { body: Type.Object(properties) } }, ok)
  app.get('/', { schema: { headers: Type.Object({ 'x-count': never }) } }, ok)

  const { errors } = (await post(app, '/', { ...sent, credentials: { user: 'x' } })).json()
  t.equal(errors.length, 12)
  t.strictSame(errors.filter(error => 'rejectedValue' in error).map(({ field }) => field), ['shipping', 'flag'])
  hasList(t, (await get(app, '/', { 'x-count': 'x' })).json().errors, [{ field: 'x-count', rejectedValue: undefined }])
  t.notMatch((await post(await payments(t), '/', BAD_PAYMENT)).body, 'lots', 'off by default')
})

t.test('validation.status changes the status of a violation, not that of broken JSON', async t => {
  const app = await payments(t, { validation: { status: 422 } })
  t.has((await post(app, '/', BAD_PAYMENT)).json(), { status: 422, error: 'Unprocessable Entity' })
  t.equal((await post(app, '/', '{', JSON_BODY)).statusCode, 400)
})

t.test('the wording of a schemaErrorFormatter or a mapping is kept, beside the field errors', async t => {
  const formatted = await payments(t, {}, { schemaErrorFormatter: () => new Error('Check your input') })
  t.has((await post(formatted, '/', BAD_PAYMENT)).json(), { status: 400, message: 'Check your input', errors: [{ field: 'amount' }] })
  const mapped = await payments(t, { mappings: [mapError({ code: 'FST_ERR_VALIDATION' }, { status: 422, code: 'INVALID' })] })
  t.has((await post(mapped, '/', BAD_PAYMENT)).json(), { status: 422, code: 'INVALID', errors: [{ field: 'amount' }] })
})

t.test('any other validator gives a sound 400, and one that crashes a 500', async t => {
  const app = await build(t, { validation: { rejectedValues: true } })
  const route = (url, validate) => app.post(url, { schema: { body: {} }, validatorCompiler: () => validate, schemaErrorFormatter: () => new Error() }, ok)
  route('/error', () => ({ error: new Error('"name" is required') }))
  route('/list', () => ({ error: [{ keyword: 'odd', instancePath: '/a/b' }, 'text'] }))
  route('/crash', () => { throw new Error('hunter2') })

  t.has((await post(app, '/error', {})).json(), { status: 400, message: '"name" is required', errors: undefined })
  t.strictSame((await post(app, '/list', {})).json().errors, [{ in: 'body', field: 'a.b', pointer: '/a/b', code: 'odd', message: 'is not valid' }])
  t.has((await post(app, '/crash', {})).json(), { status: 500, message: 'Internal Server Error' })
})
