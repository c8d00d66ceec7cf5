import fastifyCookie from '@fastify/cookie'
import fastifyJwt from '@fastify/jwt'
import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { Ajv2020 } from 'ajv/dist/2020.js'
import { jsonSchemaTransform, jsonSchemaTransformObject, serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import errorDispatch, { defineError, errorResponses, HttpError, mapError, swaggerOptions } from '../../index.js'
import { auth, bare, build, get, ok, open, scope, secret, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'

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
  t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
  return Object.defineProperty(document, 'app', { value: app })
}

const each = (document, read) => Object.fromEntries(Object.entries(document.paths).flatMap(([path, item]) => {
  return Object.entries(item).map(([method, operation]) => [`${method} ${path}`, read(operation)])
}))
const statusesOf = document => each(document, ({ responses }) => Object.keys(responses).filter(key => key !== 'default').join(' '))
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

    t.strictSame(statusesOf(document), {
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
    t.strictSame([security['get /public'], security['get /optional'], security['get /role']], [[], [{ bearerAuth: [] }, {}], [{ bearerAuth: [] }]])
    t.strictSame(document.components.securitySchemes, { bearerAuth: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } })
    t.strictSame(Object.keys(responseOf(document, '/role', 401).headers), ['WWW-Authenticate'])
    t.notMatch(document.app.swagger({ yaml: true }), /x-fastify|Unauthorized2/, 'and the YAML is the same document')
  })
}

t.test('errors that share a status form a union of named schemas, each with an example that fits', async t => {
  const document = await documentOf(t, app => {
    app.get('/defined', { config: { throws: [NoOrder, NoUser] } }, ok).get('/mixed', { config: { throws: [NoOrder, 404] } }, ok)
  }, { ofSwagger: { openapi: { openapi: '3.1.0' } } })
  const { description, content } = responseOf(document, '/defined', 404)
  t.equal(description, 'Not Found (NO_ORDER), Not Found (2)')
  t.strictSame(content['application/json'].schema, { oneOf: [schemaRef('NoOrder'), schemaRef('Error2')] })
  t.strictSame(responseOf(document, '/mixed', 404).content['application/json'].schema, { anyOf: [schemaRef('NoOrder'), schemaRef('ErrorEnvelope')] })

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
  t.strictSame(Object.keys(responseOf(document, '/', 500).content), ['application/json', 'application/vnd.api+json', 'application/problem+json', 'text/html'])
  t.match(responseOf(document, '/api/a', 500).content, { 'application/problem+json': { schema: schemaRef('ProblemDetails') }, 'application/json': { schema: undefined } })
  t.equal(Object.keys(responseOf(document, '/api/a', 500).content).length, 2)
  t.strictSame(statusesOf(document), { 'get /': '200 500', 'get /closed': '200 403 500', 'get /api/a': '200 500' })
  t.notMatch(JSON.stringify(document), 'ecurity')
})

t.test('a JWT in a cookie gives the cookie scheme, whoever registered it', async t => {
  const cookie = cookieName => ({ secret, cookie: { cookieName, signed: false } })
  const document = await documentOf(t, async app => {
    await app.register(fastifyJwt, cookie('token'))
    await scope(app, '/a', { auth: { jwt: true, challenge: false } }, child => child.get('/a', ok))
    await scope(app, '/b', { auth: { jwt: cookie('other') } }, child => child.get('/b', ok))
  }, { options: {} })
  t.strictSame(each(document, ({ security }) => security.flatMap(Object.keys)), { 'get /a/a': ['cookieAuth', 'bearerAuth'], 'get /b/b': ['cookieAuth-other', 'bearerAuth'] })
  t.strictSame(document.components.securitySchemes.cookieAuth, { type: 'apiKey', in: 'cookie', name: 'token' })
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
  t.strictSame(document.paths['/own'].get.security, [{ key: [] }])
  t.has(document.paths['/own'].get, { responses: { 401: { description: 'Mine' } } })
  t.strictSame([document.paths['/guarded'].get.security, document.components.securitySchemes], [[{ mine: [] }], components.securitySchemes])
  t.strictSame([document.components.schemas.NoOrder, responseOf(document, '/guarded', 404).content['application/json'].schema], [{ type: 'string' }, schemaRef('NoOrder2')])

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
  t.strictSame(statusesOf(document), { 'get /orders': '200 401 500', 'get /single/{id}': '200 401 409 500' })
  t.strictSame(document['x-responses'], ['Unauthorized', 'InternalServerError', 'OtherError', 'Conflict'])
})

t.test('a route outside the context of the plugin is left as it is', async t => {
  const app = bare(t)
  await app.register(swagger, swaggerOptions({ openapi: { paths: { '/given': { summary: 'Given' } } } }))
  await app.get('/outside', ok).ready()
  t.strictSame(app.swagger().paths, { '/given': { summary: 'Given' }, '/outside': { get: { responses: { 200: { description: 'Default Response' } } } } })
})

for (const openapi of VERSIONS) {
  t.test(`an app with Zod's validator, serializer and transforms has a valid ${openapi} document, and its errors as before`, async t => {
    const document = await documentOf(t, app => {
      app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler)
      const schema = { params: z.object({ id: z.string() }), response: { 200: z.object({ id: z.string() }) } }
      app.get('/:id', { schema, config: { access: 'public', throws: [Paid] } }, throwing(new Paid({ at: null })))
    }, { ofSwagger: { openapi: { openapi }, transform: jsonSchemaTransform, transformObject: jsonSchemaTransformObject } })
    t.strictSame(statusesOf(document), { 'get /{id}': '200 400 409 500' })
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
    t.strictSame([schemas.E0Data.properties.price, schemas.E2Data.properties.children.items], [schemaRef('Money'), schemaRef('E2Data')])
    t.has(responseOf(document, '/', 400).content['application/json'].examples.E0.value.data, { pair: [1, false], price: 1, both: { a: 'a' }, one: 'examples' })
  })

  t.test(`50 guarded routes make a valid ${openapi} document of under 65 kB, and compile no serializer`, async t => {
    const document = await documentOf(t, app => {
      app.setSerializerCompiler(() => t.fail('a serializer was compiled'))
      const schema = { params: Type.Object({ id: Type.String() }), body: Type.Object({ sku: Type.String() }) }
      for (let index = 0; index < 50; index++) app.post(`/r${index}/:id`, { schema, config: { access: { roles: ['a'] }, throws: [NoOrder, Paid] } }, ok)
    }, { ofSwagger: { openapi: { openapi } } })
    const { length } = JSON.stringify(document)
    t.ok(length < 65_000, `${length} bytes`)
  })
}

t.test('a wrong entry of throws, or options that are not for OpenAPI 3, stop start-up', async t => {
  for (const throws of [[200], [RangeError], NoOrder]) {
    await t.rejects((await build(t)).get('/', { config: { throws } }, ok).ready(), { code: 'FST_ERROR_DISPATCH_INVALID_ROUTE', message: 'config.throws' })
  }
  for (const options of [{ swagger: {} }, { mode: 'static' }]) t.throws(() => swaggerOptions(options), { message: 'OpenAPI 3' })
  t.has(swaggerOptions(), { openapi: {} })
})

t.test('every operation has a default response with the general body, unless the app has declared one', async t => {
  const document = await documentOf(t, app => app.get('/', ok).get('/own', { schema: { response: { default: { description: 'Mine', type: 'string' } } } }, ok))
  t.has(responseOf(document, '/', 'default').content, { 'application/json': { schema: schemaRef('ErrorEnvelope') } })
  t.strictSame(document.paths['/own'].get.responses.default.content, { 'application/json': { schema: { description: 'Mine', type: 'string' } } })
})

t.test('the throws of a scope add to those of its parent', async t => {
  const document = await documentOf(t, async app => {
    await scope(app.get('/', ok), '/in', { throws: [Paid] }, inner => inner.get('/a', { config: { throws: [NoOrder, 429] } }, ok))
  }, { options: { throws: [429] } })
  t.strictSame(statusesOf(document), { 'get /': '200 429 500', 'get /in/a': '200 404 409 429 500' })
  await t.rejects(build(t, { throws: [200] }), /"throws\[0\]" must be/)
})

t.test('auth.security stands beside the JWT, follows each rule, and goes with its strategies', async t => {
  const components = { securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'x-key' } } }
  const declare = async app => {
    app.get('/guarded', ok).get('/public', open, ok).get('/optional', { config: { access: 'optional' } }, ok)
    await scope(app, '/other', { auth: { strategies: [() => false] } }, inner => inner.get('/a', ok))
  }
  const securityWith = async (auth, openapi) => Object.values(each(await documentOf(t, declare, { options: { auth }, ofSwagger: { openapi } }), ({ security }) => security))
  const [jwt, key] = [{ bearerAuth: [] }, { key: [] }]
  t.strictSame(await securityWith({ ...auth, strategies: [ok], security: [key] }, { components }), [[jwt, key], [], [jwt, key, {}], [jwt]])
  t.strictSame(await securityWith({ strategies: [ok] }, { components, security: [key] }), [undefined, [], [key, {}], undefined])
  t.strictSame(await securityWith({ strategies: [ok], security: [key] }, { components }), [[key], [], [key, {}], undefined])
  await t.rejects(build(t, { auth: { ...auth, security: key } }), /"auth.security" must be/)
})

t.test('a response of the app is merged with ours', async t => {
  const Legacy = Type.Object({ msg: Type.String() })
  const response = { 409: { description: 'Already paid' }, 400: Legacy }
  const document = await documentOf(t, async app => {
    app.get('/', { schema: { response }, config: { throws: [Paid] } }, ok)
    await scope(app, '/old', { formats: ['fastify'] }, old => old.get('/a', { schema: { response: { '4xx': Legacy } } }, ok))
  })
  const { responses } = document.paths['/'].get
  t.has(responses[409], { description: 'Already paid', content: { 'application/json': { schema: schemaRef('Paid') } } })
  t.has(responses[400].content['application/json'].schema, { anyOf: [{ required: ['msg'] }, schemaRef('ErrorEnvelope')] })
  t.has(document.paths['/old/a'].get.responses[401].content['application/json'].schema, { required: ['msg'] }, 'but in the format of Fastify it shapes the body')
})

t.test('a schema of the app keeps its name beside ours, and an edit of ours stays', async t => {
  const registry = z.registry()
  for (const id of ['Paid', 'FieldError']) registry.add(z.object({ mine: z.string() }), { id })
  const transformObject = ({ openapiObject }) => {
    Object.assign(openapiObject.components.schemas, z.toJSONSchema(registry, { target: 'openapi-3.0' }).schemas)
    for (const id of ['Paid', 'FieldError']) delete openapiObject.components.schemas[id].$id
    return openapiObject
  }
  const declare = app => app.get('/', { config: { throws: [Paid] } }, ok)
  const document = await documentOf(t, declare, { ofSwagger: { transformObject } })
  t.has(document.components.schemas, { Paid: { required: ['mine'] }, FieldError: { required: ['mine'] }, FieldError2: { required: ['message'] } })
  t.strictSame(responseOf(document, '/', 409).content['application/json'].schema, schemaRef('Paid2'))

  const edits = [schemas => ({ ...schemas.ErrorEnvelope, description: 'Edited' }), schemas => ({ ...schemas.ErrorEnvelope, description: schemas.ErrorEnvelope.title && 'Edited' })]
  for (const edit of edits) {
    const edited = await documentOf(t, declare, {
      ofSwagger: { transformObject: ({ openapiObject }) => (openapiObject.components.schemas.ErrorEnvelope = edit(openapiObject.components.schemas)) && openapiObject }
    })
    t.has(edited.components.schemas, { ErrorEnvelope: { description: 'Edited', type: 'object' }, ErrorEnvelope2: undefined })
  }
})

t.test('an example is valid or left out, a shared schema stands once, and a 400 shows field errors', async t => {
  const define = (code, member) => defineError({ code, status: 409, data: Type.Object({ member }) })
  const throws = [define('A', Type.String({ pattern: '^\\d+$' })), define('B', Type.String({ pattern: '^\\d+$', examples: ['7'] })), define('C', Type.Ref('Money'))]
  const document = await documentOf(t, app => {
    app.addSchema({ $id: 'Money', type: 'integer' }).get('/', { config: { throws }, schema: { querystring: Type.Object({ a: Type.String() }) } }, ok)
  }, { ofSwagger: { refResolver: { buildLocalReference: ({ $id }) => $id } } })
  t.strictSame(Object.keys(responseOf(document, '/', 409).content['application/json'].examples), ['B', 'C'])
  t.strictSame([document.components.schemas.CData.properties.member, document.components.schemas.Money2], [schemaRef('Money'), undefined])
  t.has(responseOf(document, '/', 400).content['application/json'].examples.BadRequest.value, { errors: [{ field: 'name' }] })
})

t.test('two definitions with one code are warned of', async t => {
  const { app } = await documentOf(t, app => app.get('/', { config: { throws: [NoOrder, defineError({ code: 'NO_ORDER', status: 404 })] } }, ok))
  matchList(t, app.logs, [{ code: 'FST_ERROR_DISPATCH_DUPLICATE_CODE', msg: 'NO_ORDER' }])
})

t.test('the schema of a custom format is listed once, by its title or $id, else as ErrorBody', async t => {
  const schemas = { ApiError: Type.Object({}, { title: 'ApiError' }), Fault: { $id: 'Fault', type: 'object' }, ErrorBody: z.object({ msg: z.string() }) }
  for (const [name, schema] of Object.entries(schemas)) {
    const formats = [{ mediaType: 'application/json', render: ok, schema }]
    const document = await documentOf(t, app => scope(app.get('/', ok), '/in', {}, inner => inner.get('/a', ok)), { options: { formats } })
    t.strictSame([Object.keys(document.components.schemas), responseOf(document, '/in/a', 500).content['application/json'].schema], [[name], schemaRef(name)])
  }
  await t.rejects(build(t, { formats: [{ mediaType: 'application/json', render: ok, schema: { msg: 'string' } }] }), /formats\[0\].schema/)
})

t.test('drift is reported once for each route and error, up to a limit, and changes no response', async t => {
  const mappings = [mapError(RangeError, ({ message }) => ({ status: 409, code: message || undefined }))]
  const thrown = { listed: new Paid({ at: null }), unlisted: new NoOrder({ id: '1' }), general: new HttpError(429), bare: new RangeError() }
  const declare = app => {
    const handler = ({ params: { name } }) => { throw thrown[name] ?? new RangeError(name) }
    return app.get('/a/:name', { config: { throws: [Paid] } }, handler).get('/hidden/:name', { schema: { hide: true } }, handler)
  }
  const driftsOf = app => app.logs.filter(({ code }) => code === 'FST_ERROR_DISPATCH_DRIFT').map(({ msg }) => msg)
  const app = declare(await (await build(t, { mappings })).register(swagger, swaggerOptions()))
  for (const name of ['listed', 'unlisted', 'unlisted', 'general', 'bare', 'TAKEN', 'TAKEN']) await get(app, `/a/${name}`)
  t.has((await get(app, '/hidden/unlisted')).json(), { status: 404, code: 'NO_ORDER' })
  matchList(t, [driftsOf(app).length, ...driftsOf(app)], [3, /GET \/a\/:name answered 404 with the code NO_ORDER.+throws/, /409 with no code/, /409 with the code TAKEN/])
  for (let code = 0; code < 120; code++) await get(app, `/a/${code}`)
  t.equal(driftsOf(app).length, 99)

  for (const ofSwagger of [{ openapi: {} }, swaggerOptions({ transformObject: () => { throw new Error('broken') }, decorator: 'unused' })]) {
    const other = declare(await (await build(t)).register(swagger, { ...ofSwagger, transform: undefined }))
    t.strictSame([(await get(other, '/a/unlisted')).statusCode, driftsOf(other)], [404, []], 'and only where swaggerOptions has made a document')
  }
})

t.test('a schema that the app has also added to Fastify is listed once, under the name that @fastify/swagger gave it', async t => {
  const byId = { refResolver: { buildLocalReference: ({ $id }) => $id } }
  const bodyOf = document => responseOf(document, '/', 500).content['application/json'].schema
  for (const [ofSwagger, name, own] of [[{}, 'def-0', {}], [{}, 'def-0', { title: 'Trouble' }], [byId, 'Fault', {}]]) {
    const schema = { $id: 'Fault', type: 'object', properties: { msg: { type: 'string' } }, ...own }
    const declare = app => app.addSchema({ ...schema }).get('/', ok)
    for (const options of [{ formats: [{ mediaType: 'application/json', render: ok, schema }] }, { formats: ['envelope'], attributesSchema: schema }]) {
      const document = await documentOf(t, declare, { options, ofSwagger })
      t.strictSame([Object.keys(document.components.schemas), bodyOf(document)], [[name], schemaRef(name)])
    }
    const { components } = await documentOf(t, declare, { options: { throws: [defineError({ code: 'GONE', status: 410, data: schema })] }, ofSwagger })
    t.strictSame([components.schemas.Gone.allOf[1].properties.data, components.schemas.GoneData], [schemaRef(name), undefined])
  }
})

t.test('another schema with the same $id or title does not stand in for that of a format', async t => {
  const schema = { $id: 'Fault', type: 'object' }
  const options = { formats: [{ mediaType: 'application/json', render: ok, schema }] }
  for (const added of [[{ $id: 'Fault', type: 'string' }], [{ $id: 'Other', title: 'Fault', type: 'string' }, schema]]) {
    const document = await documentOf(t, app => added.reduce((_, each) => app.addSchema(each), app).get('/', ok), { options })
    t.strictSame([responseOf(document, '/', 500).content['application/json'].schema, document.components.schemas.Fault], [schemaRef('Fault'), { type: 'object' }])
  }
})

t.test('the description of a 403 names the roles and permissions that the rule asks for', async t => {
  const rules = {
    roles: [{ roles: ['admin', 'owner'] }, 'Forbidden. The caller needs the role `admin` or `owner`.'],
    permissions: [{ permissions: ['orders:read', 'orders:write'] }, 'Forbidden. The caller needs the permissions `orders:read` and `orders:write`.'],
    both: [{ roles: ['clerk'], permissions: ['refund'] }, 'Forbidden. The caller needs the role `clerk`, and the permission `refund`.'],
    other: [() => true, 'Forbidden']
  }
  const document = await documentOf(t, async app => {
    for (const [name, [access]] of Object.entries(rules)) app.get(`/${name}`, { config: { access } }, ok)
    await scope(app, '/in', { auth: { access: { roles: ['admin', 'owner'] } } }, inner => {
      inner.get('/a', ok).get('/declared', { schema: { response: { 403: Type.Object({ msg: Type.String() }) } } }, ok)
    })
  })
  for (const [name, [, description]] of Object.entries(rules)) t.equal(responseOf(document, `/${name}`, 403).description, description)
  t.strictSame(document.paths['/in/a'].get.responses[403], document.paths['/roles'].get.responses[403], 'the same rule of a scope has the same response')
  t.equal(document.paths['/in/declared'].get.responses[403].description, rules.roles[1])
})

t.test('a schema of the body that JSON cannot express stops start-up', async t => {
  const schema = z.object({ at: z.date() })
  const options = { attributesSchema: { attributesSchema: schema }, 'formats[0].schema': { formats: [{ mediaType: 'application/json', render: ok, schema }] } }
  for (const [path, each] of Object.entries(options)) {
    await t.rejects(build(t, each), { code: 'FST_ERROR_DISPATCH_INVALID_OPTION', message: `"${path}" must be a JSON Schema` })
  }
})

t.test('a token that can come in a cookie or in the header has both schemes, and its 401 names both', async t => {
  for (const [verify, schemes, message] of [[{}, ['apiKey', 'http'], /cookies or request.headers$/], [{ onlyCookie: true }, ['apiKey'], /cookies$/]]) {
    const options = { auth: { jwt: { secret, cookie: { cookieName: 'token' }, verify } } }
    const { app, paths, components } = await documentOf(t, app => app.register(fastifyCookie).get('/', ok), { options })
    t.strictSame(paths['/'].get.security.map(choice => components.securitySchemes[Object.keys(choice)].type), schemes)
    t.match((await get(app, '/')).json().message, message)
  }
})

for (const openapi of VERSIONS) {
  t.test(`any JSON Schema in an error's data gives a valid document of OpenAPI ${openapi}`, async t => {
    const properties = {
      anything: true,
      nothing: false,
      list: { type: ['array', 'null'] },
      tuple: { type: 'array', items: [true, { type: 'string' }], additionalItems: false },
      empty: { type: 'array', prefixItems: [] },
      note: { type: 'string', nullable: true },
      owner: { if: { type: 'object' }, then: { $ref: 'User#' }, else: { $ref: '#/definitions/name' } },
      tags: { type: 'array', contains: { $ref: 'User#' } }
    }
    const Odd = defineError({ code: 'ODD', status: 409, data: Type.Unsafe({ type: 'object', properties, definitions: { name: { type: 'string' } } }) })
    const document = await documentOf(t, app => {
      app.addSchema({ $id: 'User', type: 'object' }).get('/', { config: { throws: [Odd] } }, ok)
    }, { ofSwagger: { openapi: { openapi } } })
    const text = JSON.stringify(document)
    const dangling = [...text.matchAll(/"\$ref":"([^"]+)"/g)].map(([, ref]) => ref).filter(ref => !ref.split('/').slice(1).reduce((at, key) => at?.[key], ref.startsWith('#/') && document))
    t.strictSame(dangling, [])
    t.match(text, openapi === '3.1.0' ? '"note":{"type":["string","null"]}' : '"list":{"type":"array","nullable":true,"items":{}}')
  })
}

t.test('the description of a defined error is in the document, and in no response', async t => {
  const Closed = defineError({ code: 'CLOSED', status: 409, description: 'Open it first.' })
  const document = await documentOf(t, app => {
    app.get('/', { config: { access: 'public', throws: [Closed, Paid] } }, throwing(new Closed()))
    app.get('/own', { schema: { response: errorResponses(Closed) } }, ok)
  })
  t.match(responseOf(document, '/', 409).description, /\n\n`CLOSED`: Open it first\.$/)
  t.match(errorResponses(Closed)[409].description, /Open it first\.$/)
  t.equal(document.components.schemas.Closed.description, 'Open it first.')
  for (const accept of ['application/json', 'application/problem+json', 'application/vnd.api+json', 'text/html']) {
    t.notMatch((await get(document.app, '/', { accept })).body, 'Open it', accept)
  }
  t.throws(() => defineError({ code: 'A', status: 400, description: 7 }), /description/)
})

t.test('each status of a rule is described by the parts that answer with it', async t => {
  const access = { allOf: [{ roles: ['admin'] }, { name: 'a paid plan', check: () => true, otherwise: 402 }, { permissions: ['a'], otherwise: 404 }] }
  const { paths, components } = await documentOf(t, app => app.get('/', { config: { access } }, ok))
  const descriptionOf = ({ $ref, description }) => description ?? components.responses[$ref.split('/').at(-1)].description
  t.strictSame([402, 403, 404].map(status => descriptionOf(paths['/'].get.responses[status])), [
    'Payment Required. The caller needs "a paid plan".', 'Forbidden. The caller needs the role `admin`.', 'Not Found. The caller needs the permission `a`.'
  ])
})
