import { writeFileSync } from 'node:fs'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Ajv2020 } from 'ajv/dist/2020.js'
import openapiTS, { astToString } from 'openapi-typescript'
import t from 'tap'
import ts from 'typescript'
import { buildApp } from '../../examples/orders/app.js'
import { connect } from '../../examples/orders/client.js'
import { bearer, get, JSON_API, listen, PROBLEM } from '../support/app.js'
import { mediaTypeOf } from '../support/schemas.js'

const app = await buildApp({ password: 'for-this-test' })
t.teardown(() => app.close())
const origin = await listen(app)
const document = (await get(app, '/openapi.json')).json()

t.test('the OpenAPI document of the example is valid', async t => {
  t.same(await new Validator().validate(structuredClone(document)), { valid: true })
})

t.test('its real responses match what it says', async t => {
  const ajv = new Ajv2020()
  const customer = bearer(app, { sub: 'customer', roles: ['customer'] })
  const order = (sku, qty) => ({ method: 'POST', url: '/orders', headers: customer, payload: { items: [{ sku, qty }] } })
  const cases = [
    ['/recommendations', 500, { url: '/recommendations' }],
    ['/orders/{id}', 401, { url: '/orders/1' }],
    ['/orders/{id}', 400, { url: '/orders/one', headers: customer }],
    ['/orders/{id}', 404, { url: '/orders/7', headers: customer }],
    ['/orders', 400, order('', 0)],
    ['/orders', 409, order('tea', 9)],
    ['/orders', 422, order('rum', 1)],
    ['/admin/orders', 403, { url: '/admin/orders', headers: customer }],
    ['/login', 401, { method: 'POST', url: '/login', payload: { username: 'admin', password: 'wrong' } }]
  ]
  for (const [path, status, request] of cases) {
    for (const accept of [{}, JSON_API, PROBLEM]) {
      const response = await app.inject({ ...request, headers: { ...request.headers, ...accept } })
      const { schema } = document.paths[path][(request.method ?? 'GET').toLowerCase()].responses[status].content[mediaTypeOf(response)]
      t.equal(response.statusCode, status)
      t.ok(ajv.validate(schema, response.json()), `${status} of ${path} as ${mediaTypeOf(response)}`)
    }
  }
})

t.test('openapi-typescript makes types of it that a client compiles against', async t => {
  const folder = t.testdir()
  writeFileSync(`${folder}/api.ts`, astToString(await openapiTS(structuredClone(document))))
  writeFileSync(`${folder}/client.ts`, `
    import type { paths } from './api'
    declare const failure: paths['/orders']['post']['responses'][409]['content']['application/json']
    const code: 'OUT_OF_STOCK' = failure.code
    const available: number = failure.data.available
    // @ts-expect-error
    const wrong: string = failure.data.available
  `)
  const program = ts.createProgram([`${folder}/client.ts`], { strict: true, noEmit: true, types: [], lib: ['lib.es5.d.ts'] })
  t.same(ts.getPreEmitDiagnostics(program).map(({ messageText }) => messageText), [])
})

t.test('its typed client shares the definitions of the server', async t => {
  await t.rejects(connect(origin, 'customer', 'wrong'), { message: 'Wrong username or password' })
  const orders = await connect(origin, 'customer', 'for-this-test')
  t.has(await orders.find(1), { id: 1 })
  t.equal(await orders.find(7), 'You have no order number 7.')
  t.equal(await orders.place({ items: [{ sku: 'tea', qty: 10 }] }), 'Order at most 3 of tea.')
})
