import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import ajvErrors from 'ajv-errors'
import localize from 'ajv-i18n'
import { type } from 'arktype'
import { validatorCompiler as zodCompiler } from 'fastify-type-provider-zod'
import Joi from 'joi'
import t from 'tap'
import TypeBox1 from 'typebox'
import { Compile } from 'typebox/compile'
import * as v from 'valibot'
import { z } from 'zod'
import { mapError, readError } from '../../index.js'
import { answerTo, build, errorWith, HTML, JSON_API, ok, post, scope } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'
import { passesSchema } from '../support/schemas.js'

const ALL = { validation: { allErrors: true } }
const byStandard = ({ schema }) => data => ({ error: schema['~standard'].validate(data).issues })
const byJoi = ({ schema }) => data => schema.validate(data, { abortEarly: false })

const typeBoxOrder = T => T.Object({
  payments: T.Array(T.Union([
    T.Object({ kind: T.Literal('bank'), account: T.String() }),
    T.Object({ kind: T.Literal('card'), last4: T.String({ minLength: 4 }) })
  ])),
  size: T.Union([T.Literal('S'), T.Literal('M')]),
  name: T.String({ minLength: 1 })
})
const zodBranches = [z.object({ kind: z.literal('bank'), account: z.string() }), z.object({ kind: z.literal('card'), last4: z.string().min(4) })]
const zodOrder = (payment, size) => z.object({ payments: z.array(payment), size, name: z.string().min(1) })
const valibotBranches = [v.object({ kind: v.literal('bank'), account: v.string() }), v.object({ kind: v.literal('card'), last4: v.pipe(v.string(), v.minLength(4)) })]
const valibotOrder = (payment, size) => v.object({ payments: v.optional(v.array(payment)), size, name: v.pipe(v.string(), v.minLength(1)) })
const joiOrder = size => Joi.object({
  payments: Joi.array().items(Joi.alternatives(
    Joi.object({ kind: Joi.valid('bank'), account: Joi.string().required() }),
    Joi.object({ kind: Joi.valid('card'), last4: Joi.string().min(4).required() })
  )),
  size,
  name: Joi.string().required()
})
const arkOrder = type({
  payments: type({ kind: '\'bank\'', account: 'string' }).or({ kind: '\'card\'', last4: 'string >= 4' }).array(), size: '\'S\' | \'M\'', name: 'string > 0'
})

const VALIDATORS = {
  Ajv: [typeBoxOrder(Type)],
  'the compiler of @sinclair/typebox': [typeBoxOrder(Type), TypeBoxValidatorCompiler],
  'typebox 1': [typeBoxOrder(TypeBox1), ({ schema }) => data => Compile(schema).Check(data) || { error: [...Compile(schema).Errors(data)] }],
  'Zod with a plain union': [zodOrder(z.union(zodBranches), z.union([z.literal('S'), z.literal('M')])), zodCompiler],
  'Zod with a discriminated union': [zodOrder(z.discriminatedUnion('kind', zodBranches), z.enum(['S', 'M'])), byStandard],
  'Valibot with a plain union': [valibotOrder(v.union(valibotBranches), v.union([v.literal('S'), v.literal('M')])), byStandard],
  'Valibot with a variant': [valibotOrder(v.variant('kind', valibotBranches), v.picklist(['S', 'M'])), ({ schema }) => data => {
    const { issues } = v.safeParse(schema, data)
    return { error: issues && new v.ValiError(issues) }
  }],
  ArkType: [arkOrder, byStandard],
  Joi: [joiOrder(Joi.valid('S', 'M')), byJoi],
  'Joi with alternatives': [joiOrder(Joi.alternatives(Joi.valid('S'), Joi.valid('M'))), byJoi]
}

async function validating (t, body, validatorCompiler, options = ALL, server = {}) {
  const app = (await build(t, options, server)).post('/', { schema: { body }, validatorCompiler }, ok)
  const errorsFor = async payload => {
    const response = await post(app, '/', payload)
    t.strictSame([response.json().message, passesSchema(response), app.faults], ['Validation failed for body', true, []])
    return response.json().errors
  }
  return Object.assign(errorsFor, { app })
}

const summary = errors => errors.map(({ field, allowedValues }) => [field, ...allowedValues?.toSorted() ?? []].join(' ')).sort()

for (const [name, [schema, compiler]] of Object.entries(VALIDATORS)) {
  t.test(`under ${name}, a field error says what to fix`, async t => {
    const errorsFor = await validating(t, schema, compiler)
    const changed = async changes => summary(await errorsFor({ payments: [], size: 'S', name: 'a', ...changes }))

    t.strictSame(await changed({ payments: [{ kind: 'card', last4: '1' }] }), ['payments[0].last4'], 'the branch that the tag selects')
    t.strictSame(await changed({ payments: [{ kind: 'card' }, { kind: 'bank' }] }), ['payments[0].last4', 'payments[1].account'])
    t.strictSame(await changed({ payments: [{ kind: 'cash' }] }), ['payments[0].kind bank card'], 'the tag')
    t.strictSame(await changed({ size: 'XL', name: '' }), ['name', 'size M S'], 'two fields')
    matchList(t, await errorsFor({ payments: [], size: 'S' }), [{ in: 'body', field: 'name', pointer: '/name', code: /\w/, message: /\w/ }])
  })
}

t.test('Ajv without allErrors is blamed on the right branch too, also behind references and a discriminator', async t => {
  const [bank, card] = typeBoxOrder(Type).properties.payments.items.anyOf
  const unions = {
    inline: { anyOf: [bank, card] },
    local: { oneOf: [{ $ref: '#/$defs/bank' }, { $ref: '#/$defs/card' }] },
    shared: { anyOf: [{ $ref: 'bank#' }, { $ref: 'cards#/definitions/card' }] },
    discriminated: { type: 'object', discriminator: { propertyName: 'kind' }, oneOf: [bank, card] },
    nullable: { anyOf: [{ type: 'null' }, { anyOf: [bank, card] }] },
    combined: { allOf: [{ type: 'object' }, { anyOf: [bank, { allOf: [card] }] }] }
  }
  for (const [name, union] of Object.entries(unions)) {
    const body = { content: { 'application/json': { schema: { type: 'object', additionalProperties: union, $defs: { bank, card } } } } }
    const errorsFor = await validating(t, body, undefined, {}, { ajv: { customOptions: { discriminator: true } } })
    errorsFor.app.addSchema({ $id: 'bank', ...bank }).addSchema({ $id: 'cards', definitions: { card } })
    hasList(t, await errorsFor({ pay: { kind: 'card', last4: '1' } }), [{ field: 'pay.last4', code: 'minLength' }], name)
    for (const pay of [{ kind: 'cash' }, {}]) t.strictSame(summary(await errorsFor({ pay })), ['pay.kind bank card'], name)
  }
})

t.test('a union inside the selected branch, a tuple or a record is blamed in the same way', async t => {
  const size = Type.Union([Type.Literal('S'), Type.Unsafe({ enum: [2] }), Type.Null()])
  const item = Type.Union([Type.Object({ kind: Type.Literal('a') }), Type.Object({ kind: Type.Literal('b'), size })])
  const errorsFor = await validating(t, Type.Object({ item, pair: Type.Tuple([size]), stock: Type.Record(Type.String(), size) }))
  const errors = await errorsFor({ item: { kind: 'b', size: 'XL' }, pair: [{}], stock: { tea: 'XL' } })
  t.strictSame(errors.map(({ field, allowedValues }) => [field, allowedValues]), ['item.size', 'pair[0]', 'stock.tea'].map(field => [field, ['S', 2, null]]))
})

t.test('a union whose branch cannot be told keeps the complaints of its validator', async t => {
  const [a, b] = [{ type: 'object', required: ['a'] }, { type: 'object', required: ['b'] }]
  const codes = async (...args) => (await (await validating(t, ...args.slice(1)))(args[0])).map(({ code }) => code)
  t.strictSame(await codes({}, { anyOf: [a, b] }), ['required', 'required', 'anyOf'])
  t.strictSame(await codes({ a: 1, b: 1 }, { oneOf: [a, b] }), ['oneOf'])
  const $defs = { a: { ...a, properties: { a: { $ref: '#/$defs/b' } } }, b }
  t.strictSame(await codes({}, { anyOf: [{ $ref: '#/$defs/a' }, { type: 'array' }], $defs }), ['required', 'type', 'anyOf'])
  t.strictSame(await codes({}, z.union([z.object({ a: z.string() }), z.object({ b: z.string() })]), zodCompiler), ['invalid_union'])
  t.strictSame(await codes([{}, {}], { anyOf: [{ type: 'integer' }, { type: 'array', items: a }] }), ['required', 'required'], 'though its type can tell')
  t.strictSame(await codes(1, { anyOf: [{ type: 'integer', minimum: 2 }, a] }), ['minimum'])
  t.strictSame(await codes({ b: 'x' }, { type: 'object', properties: { b: { anyOf: [{ type: 'integer' }, a] } } }), ['type', 'type', 'anyOf'])
  t.strictSame(await codes({ a: 1 }, { type: 'object', if: a, then: { properties: { a: { anyOf: [a, b] } } } }), ['type', 'anyOf', 'if'])
  t.strictSame(await codes({ a: null }, { type: 'object', properties: { a: { anyOf: [a, b] } } }), ['type', 'anyOf'])
  t.strictSame(await codes({ a: {} }, z.object({ a: z.union([z.object({ b: z.string() }), z.null()]) }), zodCompiler), ['invalid_type'])
  t.strictSame(await codes({ a: {} }, v.record(v.string(), v.union([v.object({ b: v.picklist([1]) }), v.null()])), byStandard), ['required'])
  t.strictSame(await codes({ a: 3 }, v.object({ a: v.picklist([1, 2]) }), byStandard), ['picklist'])
  t.strictSame(await codes([], Joi.alternatives(Joi.string(), Joi.valid(1)), byJoi), ['alternatives.types'])
})

t.test('a schema that cannot be followed is logged, and leaves the complaints as they are', async t => {
  const complaints = [{ keyword: 'anyOf', instancePath: '/a', message: 'is odd' }]
  const app = (await build(t)).post('/', { schema: { body: { patternProperties: { '(': {} } } }, validatorCompiler: () => () => ({ error: complaints }) }, ok)
  hasList(t, [(await post(app, '/', {})).json().errors, app.faults], [[{ field: 'a', message: 'is odd' }], [{ msg: 'Finding the branch of a union failed' }]])
})

t.test('allowedValues has up to 20 scalars, in every format', async t => {
  const values = Array.from({ length: 21 }, (_, index) => `<${index}>`)
  const errorsFor = await validating(t, { type: 'object', properties: { size: { enum: [{}, ...values] } } })
  const errors = await errorsFor({ size: 'XL' })
  t.strictSame(errors[0].allowedValues, values.slice(0, 20))
  const { statusCode: status, json, headers } = await post(errorsFor.app, '/', { size: 'XL' }, JSON_API)
  t.strictSame((await readError({ status, headers }, json())).errors, errors)
  t.match((await post(errorsFor.app, '/', { size: 'XL' }, HTML)).body, '(&lt;0&gt;, &lt;1&gt;')
})

t.test('the words of ajv-errors are kept, with the field and the keyword', async t => {
  const body = {
    type: 'object',
    required: ['name'],
    properties: {
      nick: { type: 'string', minLength: 2, errorMessage: { minLength: 'Too short' } },
      size: { anyOf: [{ const: 'S' }, { const: 'M' }], errorMessage: 'Pick a size' }
    },
    errorMessage: { required: { name: 'We need a name' } }
  }
  const errorsFor = await validating(t, body, undefined, {}, { ajv: { customOptions: { allErrors: true }, plugins: [ajvErrors] } })
  t.strictSame(
    (await errorsFor({ nick: 'a', size: 'XL' })).map(({ field, code, message }) => `${field} ${code}: ${message}`).sort(),
    ['name required: We need a name', 'nick minLength: Too short', 'size enum: Pick a size']
  )
})

t.test('violations that the app has localised stay in its words under allErrors', async t => {
  const body = Type.Object({ a: Type.String(), b: Type.String() })
  const app = await build(t, ALL)
  app.post('/handler', { schema: { body }, errorHandler: error => { localize.de(error.validation); throw error } }, ok)
  app.post('/formatter', { schema: { body }, schemaErrorFormatter: errors => new Error(localize.de(errors)) }, ok)
  matchList(t, (await post(app, '/handler', {})).json().errors, [{ field: 'a', message: /^muss/ }, { field: 'b', message: /^muss/ }])
  matchList(t, (await post(app, '/formatter', {})).json().errors, [{ field: 'a', message: /^muss/ }, { field: 'b' }])
})

t.test('any other Standard Schema gives a field error for each issue', async t => {
  const issues = [{ message: 'a', path: ['items', { key: 0 }] }, { message: 'b', code: 'odd' }]
  for (const error of [issues, errorWith({ issues })]) {
    t.strictSame(await (await validating(t, {}, () => () => ({ error })))({}), [
      { in: 'body', field: 'items[0]', pointer: '/items/0', code: 'invalid', message: 'a' }, { in: 'body', pointer: '', code: 'odd', message: 'b' }
    ])
  }
})

t.test('the error of a schema library in a handler is a 500, and mapped to a 4xx has errors and a short message', async t => {
  const bad = { payments: [{ kind: 'card', last4: '1' }], size: 'XL', name: 'a' }
  const errors = [
    t.throws(() => VALIDATORS['Zod with a plain union'][0].parse(bad)),
    t.throws(() => v.parse(VALIDATORS['Valibot with a plain union'][0], bad)),
    t.throws(() => arkOrder.assert(bad)),
    joiOrder(Joi.valid('S', 'M')).validate({ ...bad, payments: [{ kind: 'cash' }] }, { abortEarly: false }).error,
    errorWith({ name: 'SchemaError', issues: [{ message: 'a', path: ['payments'] }, { message: 'b', path: ['size'] }] })
  ]
  for (const error of errors) {
    const mapped = async status => (await answerTo(t, error, { mappings: status && [mapError({ when: () => true }, status)] })).json()
    for (const status of [undefined, 502]) t.has(await mapped(status), { status: status ?? 500, errors: undefined })
    const body = await mapped(400)
    t.match({ ...body, errors: body.errors.map(({ field }) => field).sort() }, { message: /^Validation failed$/, errors: [/^payments/, 'size'] }, error.name)
  }
})

t.test('without the schema, a union of Joi or Valibot is blamed on a branch only where that is sure', async t => {
  const fieldsFor = async error => summary((await answerTo(t, error, { mappings: [mapError({ when: () => true }, 400)] })).json().errors)
  const byValibot = payment => fieldsFor(t.throws(() => v.parse(v.strictObject({ pay: v.union(valibotBranches) }), { pay: payment, more: 1 })))
  t.strictSame([await byValibot({ kind: 'bank' }), await byValibot({ kind: 'card' })], [['more', 'pay.account'], ['more', 'pay']])
  t.strictSame(await fieldsFor(joiOrder(Joi.any()).validate({ payments: [{ kind: 'cash' }] }).error), ['payments[0].kind bank card'])
})

t.test('typebox 1 gives one error for a surplus member', async t => {
  const [, compiler] = VALIDATORS['typebox 1']
  const errorsFor = await validating(t, TypeBox1.Object({}, { additionalProperties: false }), compiler)
  t.strictSame((await errorsFor({ extra: 1 })).map(({ field, code }) => [field, code]), [['extra', 'additionalProperties']])
})

t.test('the words that the app has given a union or a strict object of Zod are kept, and a locale is not taken for them', async t => {
  const body = z.strictObject({ pay: z.union(zodBranches, { error: 'Pick a payment' }), size: z.union([z.literal('S'), z.literal('M')], { error: 'Pick a size' }) }, { error: 'No extras' })
  const errors = await (await validating(t, body, zodCompiler))({ pay: { kind: 'card' }, size: 'XL', extra: 1 })
  t.strictSame(errors.map(({ field, message }) => `${field}: ${message}`), ['pay: Pick a payment', 'size: Pick a size', 'extra: No extras'])

  z.config(z.locales.de())
  t.teardown(() => z.config(z.locales.en()))
  t.strictSame(summary(await (await validating(t, z.union(zodBranches), zodCompiler))({ kind: 'card' })), ['last4'])
})

t.test('a null that Ajv has coerced is rejected as null', async t => {
  const errorsFor = await validating(t, Type.Object({ items: Type.Array(Type.Integer({ minimum: 1 })) }), undefined, { validation: { allErrors: true, rejectedValues: true } })
  t.strictSame((await errorsFor({ items: [null, 0] })).map(({ rejectedValue }) => rejectedValue), [null, 0])
})

t.test('no more of a failure is read at ten times the size, however wide or deep it is', async t => {
  const Tree = z.union([z.object({ kind: z.literal('leaf') }), z.object({ kind: z.literal('node'), get child () { return Tree } })])
  const wide = size => Object.fromEntries(Array.from({ length: size * 200 }, (_, at) => [`k${at}`, at]))
  const deep = size => size === 0 ? {} : { kind: 'node', child: deep(size - 1) }
  const cases = [[z.union([z.record(z.string(), z.string()), z.array(z.string())]), wide], [Tree, deep]]
  for (const [schema, bodyOf] of cases) {
    let reads = 0
    // A rest pattern calls an enumerable getter a second time for some objects, as V8 sees fit, so this one is hidden.
    const counted = ({ path, errors, ...issue }) => {
      return Object.defineProperty({ ...issue, errors: errors?.map(branch => branch.map(counted)) }, 'path', { get: () => ++reads && path })
    }
    const { app } = await validating(t, schema, () => data => ({ error: schema.safeParse(data).error.issues.map(counted) }))
    const readsFor = async size => {
      reads = 0
      t.ok((await post(app, '/', bodyOf(size))).json().errors.length > 0)
      return reads
    }
    t.ok(await readsFor(200) < 1.1 * await readsFor(20))
  }
})

t.test('unions of Valibot and Joi that are nested too deeply to look into are blamed as a whole', async t => {
  const nest = (depth, wrap, leaf) => depth === 0 ? leaf : wrap(nest(depth - 1, wrap, leaf))
  const body = nest(12, child => ({ kind: 'node', child }), {})
  const valibot = nest(12, child => v.union([v.object({ kind: v.literal('node'), child }), v.object({ kind: v.literal('leaf') })]), v.string())
  const joi = nest(12, child => Joi.alternatives(Joi.object({ kind: Joi.valid('node'), child }), Joi.object({ kind: Joi.valid('leaf') })), Joi.string())
  for (const [schema, compiler] of [[valibot, byStandard], [joi, byJoi]]) {
    matchList(t, await (await validating(t, schema, compiler))(body), [{ field: /^child(\.child){7}$/ }])
  }
})

t.test('a scope inside one with rejectedValues has them too', async t => {
  const app = await build(t, { validation: { rejectedValues: true } })
  await scope(app, '/in', {}, inner => inner.post('/a', { schema: { body: Type.Object({ n: Type.Integer({ minimum: 1 }) }) } }, ok))
  hasList(t, (await post(app, '/in/a', { n: null })).json().errors, [{ rejectedValue: null }])
})
