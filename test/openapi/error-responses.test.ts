import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import t from 'tap'
import { defineError, errorResponses, HttpError } from '../../index.js'
import { build, ok } from '../support/app.js'

const NoOrder = defineError({ code: 'NO_ORDER', status: 404, message: 'No order {id}', data: Type.Object({ id: Type.String() }) })
const NoUser = defineError({ code: 2, status: 404 })

t.test('errors that share a status share a response, with an example of each in each format', async t => {
  const responses = errorResponses(NoOrder, NoUser, 401, 401)
  t.strictSame(Object.keys(responses), ['401', '404'])
  t.equal(responses[404].description, 'Not Found (NO_ORDER), Not Found (2)')
  t.strictSame(Object.keys(responses[404].content), ['application/json', 'application/vnd.api+json', 'application/problem+json'])
  t.strictSame(Object.keys(responses[401].content['application/json'].examples), ['Unauthorized'])

  for (const { schema, examples } of Object.values(responses[404].content)) {
    t.strictSame(Object.keys(examples).sort(), ['2', 'NO_ORDER'])
    for (const { value } of Object.values(examples)) t.ok(Value.Check(schema, value))
  }
  const { schema, examples } = responses[404].content['application/json']
  t.notOk(Value.Check(schema, { ...examples.NO_ORDER.value, data: { id: 7 } }), 'the schema ties the data to the code')
})

t.test('example data comes from the schema', async t => {
  const data = Type.Object({
    given: Type.Integer({ examples: [42] }), count: Type.Integer({ minimum: 3 }), day: Type.String({ format: 'date' }),
    sku: Type.String({ pattern: '^s' }), above: Type.Integer({ exclusiveMinimum: 3 }), below: Type.Integer({ exclusiveMaximum: -1 }),
    shared: Type.Ref('Shared'), list: Type.Array(Type.String(), { uniqueItems: true, minItems: 2 })
  })
  const { examples } = errorResponses(defineError({ code: 'A', status: 400, message: 'Got {given}', data }))[400].content['application/json']
  t.has(examples.A.value, { message: 'Got 42', data: { given: 42, count: 3, day: '2026-01-05', sku: 'string', above: 4, below: -2, shared: null, list: undefined } })
})

t.test('anything but a status or a defined error is refused', async t => {
  for (const source of [200, '404', HttpError, undefined]) t.throws(() => errorResponses(source), { message: 'errorResponses takes statuses' })
})

for (const openapi of ['3.0.3', '3.1.0']) {
  t.test(`@fastify/swagger makes a valid OpenAPI ${openapi} document of them`, async t => {
    const app = await build(t)
    await app.register(swagger, { openapi: { openapi } })
    app.get('/', { schema: { response: { 200: Type.Object({}), ...errorResponses(NoOrder, NoUser, 401) } } }, ok)
    await app.ready()
    t.strictSame(await new Validator().validate(JSON.parse(JSON.stringify(app.swagger()))), { valid: true })
  })
}

t.test('an error whose data cannot be made up has no example', async t => {
  const Odd = defineError({ code: 'ODD', status: 409, data: { type: 'string', pattern: '^\\d$' } })
  t.strictSame(errorResponses(Odd)[409].content['application/json'].examples, {})
})
