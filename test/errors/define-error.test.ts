import { setImmediate } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { type as arkType } from 'arktype'
import t from 'tap'
import TypeBox1 from 'typebox'
import * as v from 'valibot'
import { z } from 'zod'
import { defineError, errorResponses, HttpError } from '../../index.js'
import { answerTo, build, get } from '../support/app.js'
import { matchList } from '../support/lists.js'

const type = 'https://example.com/errors/order-not-found'
const OrderNotFound = defineError({
  code: 'ORDER_NOT_FOUND', status: 404, message: 'Order {id} does not exist', type,
  data: Type.Object({ id: Type.String(), owner: Type.Optional(Type.Object({ name: Type.String() })) })
})
const Closed = defineError({ code: 7, status: 503 })

t.test('a defined error is sent with its status, code, message, type and data', async t => {
  const error = new OrderNotFound({ id: '7' }, { headers: { 'x-hint': 'search' } })
  t.ok(error instanceof HttpError && error instanceof OrderNotFound && !(error instanceof Closed))
  t.strictSame([error.name, new Closed().name], ['OrderNotFound', 'Error7'])

  const response = await answerTo(t, error)
  t.hasStrict(response.json(), { status: 404, code: 'ORDER_NOT_FOUND', message: 'Order 7 does not exist', type, data: { id: '7' } })
  t.equal(response.headers['x-hint'], 'search')
})

t.test('only the members that the schema declares are sent', async t => {
  const row = { id: '7', password: 'hunter2', owner: { name: 'a', password: 'hunter2' } }
  t.strictSame((await answerTo(t, new OrderNotFound(row))).json().data, { id: '7', owner: { name: 'a' } })
  t.has((await answerTo(t, new Closed(row))).json(), { message: 'Service Unavailable', data: undefined })
})

t.test('data that does not fit its schema is left out, and logged', async t => {
  const response = await answerTo(t, new OrderNotFound({ password: 'hunter2' }))
  t.has(response.json(), { status: 404, message: 'Order {id} does not exist', data: undefined })
  t.equal(response.app.faults.length, 1)
})

t.test('a message takes scalars, dates and lists, as text', async t => {
  const Worded = defineError({ code: 'A', status: 400, message: '{value} {constructor}', data: Type.Object({ value: Type.Unknown() }) })
  const cases = [['$& {value}', '$& {value}'], [0, '0'], [2n, '2'], [new Date(0), '1970-01-01T00:00:00.000Z'], [['a', 1], 'a, 1'], [{ a: 1 }, '{value}']]
  for (const [value, text] of cases) t.equal(new Worded({ value }).message, `${text} {constructor}`)
})

t.test('is recognises the error, thrown or as an envelope', async t => {
  t.ok(OrderNotFound.is(new OrderNotFound({ id: '7' })))
  t.ok(OrderNotFound.is({ code: 'ORDER_NOT_FOUND', data: { id: '7' } }))
  t.ok(Closed.is({ code: '7' }))
  for (const value of [null, 'ORDER_NOT_FOUND', {}, new Closed(), { code: 'ORDER_NOT_FOUND' }]) t.notOk(OrderNotFound.is(value))
})

t.test('a wrong definition is refused by name', async t => {
  const mistakes = { code: '', status: 200, message: 1, data: 'text', type: 1, statusCode: 404 }
  for (const [name, value] of Object.entries(mistakes)) {
    t.throws(() => defineError({ code: 'A', status: 400, [name]: value }), { message: `defineError: "${name}"` })
  }
})

const DATA_SCHEMAS = {
  'typebox 1': TypeBox1.Object({ id: TypeBox1.String(), by: TypeBox1.Object({ name: TypeBox1.String() }) }),
  Zod: z.object({ id: z.string(), by: z.union([z.object({ name: z.string() }), z.null()]) }),
  ArkType: arkType({ id: 'string', by: { name: 'string' } }),
  Valibot: toStandardJsonSchema(v.object({ id: v.string(), by: v.object({ name: v.string() }) })),
  'plain JSON Schema': { type: 'object', properties: { id: { type: 'string' }, by: { type: 'object', properties: { name: { type: 'string' } } } } }
}

for (const [name, data] of Object.entries(DATA_SCHEMAS)) {
  t.test(`the data can be described with ${name}, and only what that declares is sent`, async t => {
    const Gone = defineError({ code: 'GONE', status: 410, message: '{id} is gone', data })
    const response = await answerTo(t, new Gone({ id: '7', password: 'hunter2', by: { name: 'a', password: 'hunter2' } }))
    t.strictSame([response.json().message, response.json().data], ['7 is gone', { id: '7', by: { name: 'a' } }])
    t.has(errorResponses(Gone)[410].content['application/json'].examples.GONE.value.data, { id: 'string' })
  })
}

t.test('a schema that cannot give its JSON Schema, or what is no schema, is refused when the error is defined', async t => {
  for (const data of [v.object({}), z.object({ at: z.date() }), { id: 'string' }, { type: z.string() }, {}, new Map(), () => {}, null]) {
    t.throws(() => defineError({ code: 'A', status: 400, data }), { message: 'defineError: "data" must be a TypeBox schema, or a Standard Schema' })
  }
})

t.test('an error without data takes its cause as the first argument or the second', async t => {
  const Gone = defineError({ code: 'GONE', status: 410 })
  const cause = new Error('deleted')
  for (const error of [new Gone({ cause }), new Gone(undefined, { cause })]) t.strictSame([error.cause, error.data], [cause, undefined])
})

t.test('a schema that JSON cannot express is refused with the reason that its library gives', async t => {
  const schemas = [z.object({ at: z.date() }), toStandardJsonSchema(v.object({ at: v.date() }))]
  for (const data of schemas) t.throws(() => defineError({ code: 'A', status: 400, data }), { message: /JSON Schema\. [^]*date/i, cause: Error })
})

/** Node emits a process warning on the next tick. */
async function warningsOf (act) {
  const warnings = []
  const listener = ({ name, code, message }) => warnings.push(`${name} ${code}: ${message}`)
  await setImmediate()
  process.on('warning', listener)
  act()
  await setImmediate()
  process.off('warning', listener)
  return warnings
}

t.test('a name in the message that the schema lacks is warned of when the error is defined, and only then', async t => {
  for (const [name, data] of Object.entries(DATA_SCHEMAS)) {
    let Misspelt
    const warnings = await warningsOf(() => { Misspelt = defineError({ code: name, status: 404, message: 'No order {idd} or {id}', data }) })
    matchList(t, [warnings.length, ...warnings], [1, `FastifyErrorDispatchWarning FST_ERROR_DISPATCH_DEFINED_ERROR: the error ${name} has {idd}`])
    t.strictSame(await warningsOf(() => new Misspelt({ id: '7' })), [])
  }
})

t.test('a name that stays unfilled for another reason is warned of once, when the error is made', async t => {
  const cases = {
    NO_SCHEMA: [undefined, undefined],
    LEFT_OUT: [Type.Object({ id: Type.Optional(Type.String()) }), {}],
    AN_OBJECT: [Type.Object({ id: Type.Object({}) }), { id: {} }],
    A_UNION: [z.union([z.object({ id: z.string() }), z.object({ name: z.string() })]), { name: 'a' }]
  }
  for (const [code, [data, value]] of Object.entries(cases)) {
    const Unfilled = defineError({ code, status: 404, message: 'No order {id}', data })
    const warnings = await warningsOf(() => [new Unfilled(value), new Unfilled(value)])
    matchList(t, [warnings.length, ...warnings], [1, `${code} has {id} in its message`])
  }
})

t.test('words that are passed to the constructor are warned of, and not sent', async t => {
  const cases = { FIRST: [undefined, 'my words'], IN_INIT: [undefined, { message: 'my words' }], SECOND: [Type.Object({}), {}, 'my words'], AS_DATA: [z.object({}), 'my words'] }
  for (const [code, [data, ...args]] of Object.entries(cases)) {
    const Taken = defineError({ code, status: 409, message: 'Taken', data })
    const warnings = await warningsOf(() => t.equal(new Taken(...args).message, 'Taken'))
    matchList(t, [warnings.length, ...warnings], [1, `${code} was given a message, which is ignored`])
  }
})

t.test('an error that is defined and made correctly gets no warning', async t => {
  const cases = [
    [Type.Object({ id: Type.String(), message: Type.String() }), { id: '{other}', message: 'a member of the data' }],
    [z.looseObject({}), { id: 7 }],
    [Type.Intersect([Type.Object({}), Type.Object({ id: Type.String() })]), { id: '7' }]
  ]
  t.strictSame(await warningsOf(() => {
    for (const [data, value] of cases) void new (defineError({ code: 'SOUND', status: 404, message: 'No order {id}', data }))(value, { cause: 1 })
    void new Closed({ cause: new Error('closed') })
    void new (defineError({ code: 'TEXT', status: 404, data: z.string() }))('data that is a text')
  }), [])
})

t.test('a $ref in the data means the schema of the context that throws the error', async t => {
  const Taken = defineError({ code: 'TAKEN', status: 409, data: { type: 'object', properties: { by: { $ref: 'User#' } } } })
  const app = await build(t)
  const contexts = { '/admin': { name: { type: 'string' }, email: { type: 'string' } }, '/public': { name: { type: 'string' } } }
  for (const [prefix, properties] of Object.entries(contexts)) {
    app.register(async child => {
      child.addSchema({ $id: 'User', type: 'object', properties })
      child.get('/', () => { throw new Taken({ by: { name: 'Ada', email: 'ada@example.com' } }) })
    }, { prefix })
  }
  t.strictSame((await get(app, '/admin')).json().data, { by: { name: 'Ada', email: 'ada@example.com' } })
  t.strictSame((await get(app, '/public')).json().data, { by: { name: 'Ada' } })
})
