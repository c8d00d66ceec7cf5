import { setImmediate as tick } from 'node:timers/promises'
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
  t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
})

t.test('the example starts without a warning', async t => {
  const warnings = []
  const note = ({ name }) => warnings.push(name)
  process.on('warning', note)
  await (await buildApp({ password: 'for-this-test' })).ready()
  await tick()
  process.off('warning', note)
  t.notOk(warnings.includes('FastifyErrorDispatchWarning'))
})

t.test('each kind of failure has a status that the document lists, and a body that passes the schema there', async t => {
  const ajv = new Ajv2020({ strict: false }).addSchema(document, 'document')
  const customer = bearer(app, { sub: 'customer', roles: ['customer'] })
  const ordering = (payload, type = 'application/json') => ({ method: 'POST', url: '/orders', headers: { ...customer, 'content-type': type }, payload })
  const order = (sku, qty) => ordering({ items: [{ sku, qty }] })
  const login = headers => ({ method: 'POST', url: '/login', headers, payload: { username: 'admin', password: 'wrong' } })
  const cases = [
    ['/recommendations', 500, { url: '/recommendations' }],
    ['/recommendations', 500, { url: '/recommendations', headers: bearer(app, { roles: ['admin'] }) }],
    ['/orders/{id}', 401, { url: '/orders/1' }],
    ['/orders/{id}', 400, { url: '/orders/one', headers: customer }],
    ['/orders/{id}', 404, { url: '/orders/7', headers: customer }],
    ['/orders', 400, order('', 0)],
    ['/orders', 400, ordering('{,}')],
    ['/orders', 409, order('tea', 9)],
    ['/orders', 413, ordering(' '.repeat(1_100_000))],
    ['/orders', 415, ordering('<order/>', 'text/xml')],
    ['/orders', 422, order('rum', 1)],
    ['/admin/orders', 401, { url: '/admin/orders' }],
    ['/admin/orders', 403, { url: '/admin/orders', headers: customer }],
    ['/login', 401, login({})],
    ['/login', 403, login(customer)]
  ]
  for (const [path, status, request] of cases) {
    for (const accept of [{}, JSON_API, PROBLEM]) {
      const response = await app.inject({ ...request, headers: { ...request.headers, ...accept } })
      const { $ref } = document.paths[path][(request.method ?? 'GET').toLowerCase()].responses[response.statusCode]
      const schema = { $ref: `document${$ref}/content/${encodeURIComponent(mediaTypeOf(response).replace('/', '~1'))}/schema` }
      const name = `${status} of ${path} as ${mediaTypeOf(response)}`
      t.strictSame([response.statusCode, ajv.validate(schema, response.json()), ajv.validate(schema, { errors: 1 })], [status, true, false], name)
    }
  }
})

t.test('a client made by openapi-typescript and openapi-fetch narrows an error by its code', async t => {
  const folder = t.testdir({
    'api.ts': astToString(await openapiTS(structuredClone(document))),
    'client.ts': `
      import createClient from 'openapi-fetch'
      import type { paths } from './api.js'
      const client = createClient<paths>()
      const { error, response } = await client.POST('/orders', { body: { items: [] } })
      const message: string | undefined = error?.message
      if (error?.code === 'OUT_OF_STOCK' && 'data' in error) {
        const available: number = error.data.available
        // @ts-expect-error
        const wrong: string = error.data.available
      }
      if (error && 'data' in error) {
        switch (error.code) {
          case 'UNKNOWN_PRODUCT': error.data.sku satisfies string; break
          case 'OUT_OF_STOCK': error.data.available satisfies number; break
          // @ts-expect-error
          case 'OUT_OF_STOK':
        }
      }
      if (response.status === 429 && error) error.errorId satisfies string`
  })
  const options = { strict: true, noEmit: true, skipLibCheck: true, types: [], module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022 }
  t.strictSame(ts.getPreEmitDiagnostics(ts.createProgram([`${folder}/client.ts`], options)).map(({ messageText }) => messageText), [])
})

t.test('its typed client shares the definitions of the server', async t => {
  await t.rejects(connect(origin, 'customer', 'wrong'), { message: 'Wrong username or password' })
  const orders = await connect(origin, 'customer', 'for-this-test')
  t.has(await orders.find(1), { id: 1 })
  t.equal(await orders.find(7), 'You have no order number 7.')
  t.equal(await orders.place({ items: [{ sku: 'tea', qty: 10 }] }), 'Order at most 3 of tea.')
})
