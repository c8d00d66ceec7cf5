import fastifyJwt from '@fastify/jwt'
import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { Ajv2020 } from 'ajv/dist/2020.js'
import { jsonSchemaTransform, jsonSchemaTransformObject, serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import errorDispatch, { defineError, swaggerOptions } from '../../index.js'
import { auth, bare, build, get, ok, open, scope, secret, throwing } from '../support/app.js'

const VERSIONS = ['3.0.3', '3.1.0']
const NoOrder = defineError({ code: 'NO_ORDER', status: 404, message: 'No order {id}', data: Type.Object({ id: Type.String() }) })
const NoUser = defineError({ code: 2, status: 404 })
const Paid = defineError({ code: 'PAID', status: 409, data: z.object({ at: z.string().nullable() }) })

async function documentOf (t, declare, { options = { auth }, ofSwagger = {}, order = 'after' } = {}) {
  const app = bare(t)
  if (order === 'before') await app.register(swagger, swaggerOptions(ofSwagger))
  await app.register(errorDispatch, options)
  if (order === 'after') await app.register(swagger, swaggerOptions(ofSwagger))
  await declare(app)
  await app.ready()
  const document = JSON.parse(JSON.stringify(app.swagger()))
  t.same(await new Validator().validate(structuredClone(document)), { valid: true })
  return Object.defineProperty(document, 'app', { value: app })
}

const each = (document, read) => Object.fromEntries(Object.entries(document.paths).flatMap(([path, item]) => {
  return Object.entries(item).map(([method, operation]) => [`${method} ${path}`, read(operation)])
}))
const statusesOf = document => each(document, ({ responses }) => Object.keys(responses).join(' '))
const responseOf = (document, path, status) => document.components.responses[document.paths[path].get.responses[status].$ref.split('/').at(-1)]
const schemaRef = name => ({ $ref: `#/components/schemas/${name}` })

for (const order of ['before', 'after']) {
  t.test(`an operation lists the statuses that its schema, rule and throws can give, with Swagger ${order} the plugin`, async t => {
    const document = await documentOf(t, async app => {
      const rules = { optional: 'optional', guest: 'guest', deny: 'deny', role: { roles: ['a'] }, page: 'error-dispatch' }
      for (const [name, access] of Object.entries(rules)) app.get(`/${name}`, { config: { access } }, ok)
      app.get('/public', open, ok).get('/query', { schema: { querystring: Type.Object({ a: Type.String() }) } }, ok)
      app.post('/body', { schema: { body: Type.Object({}), response: { 201: Type.Object({}) } }, config: { throws: [Paid, 429] } }, ok)
      await scope(app, '/in', { auth: { access: 'public' }, validation: { status: 422 }, nullAsNotFound: true }, inner => {
        inner.route({ method: ['GET', 'DELETE'], url: '/:id', schema: { params: Type.Object({ id: Type.String() }) }, handler: ok })
      })
    }, { order })

    t.same(statusesOf(document), {
      'get /optional': '200 401 500',
      'get /guest': '200 403 500',
      'get /deny': '200 401 403 500',
      'get /role': '200 401 403 500',
      'get /public': '200 500',
      'get /query': '200 400 401 500',
      'post /body': '201 400 401 409 413 415 429 500',
      'get /in/{id}': '200 400 404 422 500',
      'delete /in/{id}': '200 400 422 500'
    })
    const security = each(document, operation => operation.security)
    t.same([security['get /public'], security['get /optional'], security['get /role']], [[], [{ bearerAuth: [] }, {}], [{ bearerAuth: [] }]])
    t.same(document.components.securitySchemes, { bearerAuth: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } })
    t.same(Object.keys(responseOf(document, '/role', 401).headers), ['WWW-Authenticate'])
    t.notMatch(document.app.swagger({ yaml: true }), /x-fastify|Unauthorized2/, 'and the YAML is the same document')
  })
}

t.test('errors that share a status form a union of named schemas, each with an example that fits', async t => {
  const document = await documentOf(t, app => {
    app.get('/defined', { config: { throws: [NoOrder, NoUser] } }, ok).get('/mixed', { config: { throws: [NoOrder, 404] } }, ok)
  }, { ofSwagger: { openapi: { openapi: '3.1.0' } } })
  const { description, content } = responseOf(document, '/defined', 404)
  t.equal(description, 'Not Found (NO_ORDER), Not Found (2)')
  t.same(content['application/json'].schema, { oneOf: [schemaRef('NoOrder'), schemaRef('Error2')] })
  t.same(responseOf(document, '/mixed', 404).content['application/json'].schema, { anyOf: [schemaRef('NoOrder'), schemaRef('ErrorEnvelope')] })

  const passes = (schema, body) => new Ajv2020({ strict: false }).validate({ ...schema, components: document.components }, body)
  for (const { schema, examples = {} } of Object.values(content)) for (const { value } of Object.values(examples)) t.ok(passes(schema, value))
  const { schema, examples } = content['application/json']
  t.has(examples.NoOrder.value, { code: 'NO_ORDER', message: 'No order string', data: { id: 'string' } })
  t.notOk(passes(schema, { ...examples.NoOrder.value, data: { id: 7 } }), 'the schema ties the data to the code')
})

t.test('only the formats of the scope are listed, and without auth no refusal or security', async t => {
  const document = await documentOf(t, async app => {
    app.get('/', ok).get('/closed', { config: { access: 'deny' } }, ok)
    await scope(app, '/api', { formats: ['problem', { mediaType: 'application/json', render: ok }] }, api => api.get('/a', ok))
  }, { options: {} })
  t.same(Object.keys(responseOf(document, '/', 500).content), ['application/json', 'application/vnd.api+json', 'application/problem+json', 'text/html'])
  t.match(responseOf(document, '/api/a', 500).content, { 'application/problem+json': { schema: schemaRef('ProblemDetails') }, 'application/json': { schema: undefined } })
  t.equal(Object.keys(responseOf(document, '/api/a', 500).content).length, 2)
  t.same(statusesOf(document), { 'get /': '200 500', 'get /closed': '200 403 500', 'get /api/a': '200 500' })
  t.notMatch(JSON.stringify(document), 'ecurity')
})

t.test('a JWT in a cookie gives the cookie scheme, whoever registered it', async t => {
  const cookie = cookieName => ({ secret, cookie: { cookieName, signed: false } })
  const document = await documentOf(t, async app => {
    await app.register(fastifyJwt, cookie('token'))
    await scope(app, '/a', { auth: { jwt: true, challenge: false } }, child => child.get('/a', ok))
    await scope(app, '/b', { auth: { jwt: cookie('other') } }, child => child.get('/b', ok))
  }, { options: {} })
  t.same(each(document, ({ security }) => security), { 'get /a/a': [{ cookieAuth: [] }], 'get /b/b': [{ 'cookieAuth-other': [] }] })
  t.same(document.components.securitySchemes.cookieAuth, { type: 'apiKey', in: 'cookie', name: 'token' })
  t.equal(responseOf(document, '/a/a', 401).headers, undefined)
})

t.test('what the app declares itself wins', async t => {
  const components = {
    schemas: { NoOrder: { type: 'string' } },
    securitySchemes: { mine: { type: 'http', scheme: 'bearer' }, key: { type: 'apiKey', in: 'header', name: 'x-key' } }
  }
  const declare = app => {
    app.get('/own', { schema: { security: [{ key: [] }], response: { 401: { description: 'Mine', type: 'null' } } } }, ok)
    app.get('/guarded', { config: { throws: [NoOrder] } }, ok).get('/public', open, ok).get('/optional', { config: { access: 'optional' } }, ok)
  }
  const document = await documentOf(t, declare, { ofSwagger: { openapi: { components } } })
  t.has(document.paths['/own'].get, { security: [{ key: [] }], responses: { 401: { description: 'Mine' } } })
  t.same([document.paths['/guarded'].get.security, document.components.securitySchemes], [[{ mine: [] }], components.securitySchemes])
  t.same([document.components.schemas.NoOrder, responseOf(document, '/guarded', 404).content['application/json'].schema], [{ type: 'string' }, schemaRef('NoOrder2')])

  const global = await documentOf(t, declare, { ofSwagger: { openapi: { components, security: [{ key: [] }] } } })
  t.has(each(global, ({ security }) => JSON.stringify(security)), { 'get /guarded': undefined, 'get /public': '[]', 'get /optional': '[{"key":[]},{}]' })
})

t.test('the transforms of the app still run, for the document and for single routes', async t => {
  const ofSwagger = {
    transform: ({ schema, url }) => ({ schema: { ...schema, hide: url === '/hidden' }, url: url.replace('/v1', '') }),
    transformObject: ({ openapiObject }) => ({ ...openapiObject, 'x-responses': Object.keys(openapiObject.components.responses) })
  }
  const document = await documentOf(t, app => {
    app.get('/v1/orders', ok).get('/hidden', ok).get('/single/:id', { config: { swaggerTransform: false, throws: [409] } }, ok)
  }, { ofSwagger })
  t.same(statusesOf(document), { 'get /orders': '200 401 500', 'get /single/{id}': '200 401 409 500' })
  t.same(document['x-responses'], ['Unauthorized', 'InternalServerError', 'Conflict'])
})

t.test('a route outside the context of the plugin is left as it is', async t => {
  const app = bare(t)
  await app.register(swagger, swaggerOptions({ openapi: { paths: { '/given': { summary: 'Given' } } } }))
  await app.get('/outside', ok).ready()
  t.same(app.swagger().paths, { '/given': { summary: 'Given' }, '/outside': { get: { responses: { 200: { description: 'Default Response' } } } } })
})

for (const openapi of VERSIONS) {
  t.test(`an app with Zod's validator, serializer and transforms has a valid ${openapi} document, and its errors as before`, async t => {
    const document = await documentOf(t, app => {
      app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler)
      const schema = { params: z.object({ id: z.string() }), response: { 200: z.object({ id: z.string() }) } }
      app.get('/:id', { schema, config: { access: 'public', throws: [Paid] } }, throwing(new Paid({ at: null })))
    }, { ofSwagger: { openapi: { openapi }, transform: jsonSchemaTransform, transformObject: jsonSchemaTransformObject } })
    t.same(statusesOf(document), { 'get /{id}': '200 400 409 500' })
    t.has(document.components.schemas.PaidData, { required: ['at'] })
    t.has((await get(document.app, '/7')).json(), { status: 409, data: { at: null } })
  })

  t.test(`data of any shape is valid in ${openapi}`, async t => {
    const Tree = z.object({ name: z.string(), get children () { return z.array(Tree) } })
    const datas = [
      Type.Object({
        pair: Type.Tuple([Type.Integer({ exclusiveMinimum: 0 }), Type.Boolean()]), stock: Type.Record(Type.String(), Type.Number({ exclusiveMaximum: 0 })),
        none: Type.Null(), price: Type.Ref('Money'), lost: Type.Ref('Lost'), either: Type.Unsafe({ type: ['string', 'number'] }), any: Type.Unsafe({ type: 'array' }),
        both: Type.Intersect([Type.Object({ a: Type.Literal('a') }), Type.Object({}, { required: [] })]), one: Type.Unsafe({ type: ['string'], minLength: 8, examples: ['examples'] })
      }),
      Type.Object({ tree: Type.Recursive(Node => Type.Object({ next: Type.Optional(Node) }), { $id: 'Node' }) }),
      Tree,
      z.object({ tree: Tree, byName: z.record(z.string(), z.int()) })
    ]
    const document = await documentOf(t, app => {
      app.addSchema({ $id: 'Money', type: 'integer', minimum: 1 })
      app.get('/', { config: { throws: datas.map((data, index) => defineError({ code: `E${index}`, status: 400, data })) } }, ok)
    }, { ofSwagger: { openapi: { openapi } } })
    const { schemas } = document.components
    t.same([schemas.E0Data.properties.price, schemas.E2Data.properties.children.items], [schemaRef('Money'), schemaRef('E2Data')])
    t.has(responseOf(document, '/', 400).content['application/json'].examples.E0.value.data, { pair: [1, false], price: 1, both: { a: 'a' }, one: 'examples' })
  })

  t.test(`50 guarded routes make a valid ${openapi} document of under 60 kB, and compile no serializer`, async t => {
    const document = await documentOf(t, app => {
      app.setSerializerCompiler(() => t.fail('a serializer was compiled'))
      const schema = { params: Type.Object({ id: Type.String() }), body: Type.Object({ sku: Type.String() }) }
      for (let index = 0; index < 50; index++) app.post(`/r${index}/:id`, { schema, config: { access: { roles: ['a'] }, throws: [NoOrder, Paid] } }, ok)
    }, { ofSwagger: { openapi: { openapi } } })
    const { length } = JSON.stringify(document)
    t.ok(length < 60_000, `${length} bytes`)
  })
}

t.test('a wrong entry of throws, or options that are not for OpenAPI 3, stop start-up', async t => {
  for (const throws of [[200], [RangeError], NoOrder]) {
    await t.rejects((await build(t)).get('/', { config: { throws } }, ok).ready(), { code: 'FST_ERROR_DISPATCH_INVALID_ROUTE', message: 'config.throws' })
  }
  for (const options of [{ swagger: {} }, { mode: 'static' }]) t.throws(() => swaggerOptions(options), { message: 'OpenAPI 3' })
  t.has(swaggerOptions(), { openapi: {} })
})
