// Provokes every kind of failure in a realistic app, and holds each response to the document that the app serves.
import { once } from 'node:events'
import multipart from '@fastify/multipart'
import rateLimit from '@fastify/rate-limit'
import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import { Type } from '@sinclair/typebox'
import { Ajv2020 } from 'ajv/dist/2020.js'
import t from 'tap'
import { z } from 'zod'
import { databaseMappings, defineError, mapError, swaggerOptions } from '../../index.js'
import { auth, bearer, build, get, ok, open, throwing } from '../support/app.js'
import { recordedError } from '../support/fixtures.js'
import { mediaTypeOf } from '../support/schemas.js'

const OutOfStock = defineError({ code: 'OUT_OF_STOCK', status: 409, data: Type.Object({ available: Type.Integer() }) })
const EmailTaken = defineError({ code: 'EMAIL_TAKEN', status: 409, data: z.object({ hint: z.string() }) })
const Suspended = defineError({ code: 7, status: 402 })
class Locked extends Error {}

const SHAPES = {
  'the built-in formats': {},
  'the body of Fastify': { formats: ['fastify', 'problem'] },
  'a custom format': { formats: [{ mediaType: 'application/json', render: ({ message }) => ({ msg: message }), schema: z.object({ msg: z.string() }) }] },
  attributesSchema: {
    formats: ['envelope'],
    attributes: ({ status, message, code, data }) => ({ statusCode: status, detail: message, code, data }),
    attributesSchema: z.object({ statusCode: z.number(), detail: z.string(), code: z.union([z.string(), z.number()]).optional(), data: z.unknown().optional() })
  }
}

async function buildShop (t, shape) {
  const app = await build(t, {
    ...shape,
    auth: { ...auth, strategies: [({ headers }) => headers['x-key'] === 'right'], security: [{ apiKey: [] }] },
    throws: [Suspended, 402],
    mappings: [
      mapError(Locked, 423),
      mapError({ database: 'duplicate', constraint: 'users_email_key' }, () => new EmailTaken({ hint: 'Sign in' })),
      ...databaseMappings
    ]
  })
  const components = { securitySchemes: { apiKey: { type: 'apiKey', in: 'header', name: 'x-key' } } }
  await app.register(swagger, swaggerOptions({ openapi: { openapi: '3.1.0', components } }))
  await app.register(rateLimit, { global: false }).register(multipart, { limits: { fileSize: 2 } })

  const THROWN = { stock: new OutOfStock({ available: 1 }), suspended: new Suspended(), locked: new Locked('Locked'), crash: new Error(), text: 'text' }
  const response = { 404: { description: 'No such order' }, 400: Type.Object({ message: Type.String(), legacy: Type.Optional(Type.Boolean()) }, { additionalProperties: false }) }
  app.post('/orders', { schema: { body: Type.Object({ fail: Type.String() }), response }, config: { throws: [OutOfStock] }, bodyLimit: 99 }, async ({ body }, reply) => {
    if (body.fail === 'empty') return reply.code(404).send()
    throw THROWN[body.fail]
  })
  app.post('/users', { config: { throws: [EmailTaken, 409] } }, ({ body }) => { throw recordedError('postgres', 'sequelize', body.fail) })
  app.post('/files', async request => (await request.file()).toBuffer())
  app.get('/limited', { config: { access: 'public', rateLimit: { max: 0 } } }, ok).get('/admin', { config: { access: { roles: ['admin'] } } }, ok)
  app.get('/slow', { ...open, handlerTimeout: 5 }, ({ signal }) => once(signal, 'abort')).get('/crash', open, throwing(new Error()))
  return app.get('/openapi.json', { ...open, schema: { hide: true } }, () => app.swagger())
}

const key = { 'x-key': 'right' }
const posting = (url, payload, type = 'application/json') => ({ method: 'POST', url, payload, headers: { ...key, 'content-type': type } })
const upload = text => posting('/files', text, 'multipart/form-data; boundary=b')
const failures = app => [
  [400, posting('/orders', {})], [400, posting('/orders', '{')], [413, posting('/orders', { fail: 'x'.repeat(99) })], [415, posting('/orders', '<a/>', 'text/xml')],
  ...Object.entries({ stock: 409, suspended: 402, locked: 423, crash: 500, text: 500, empty: 404 }).map(([fail, status]) => [status, posting('/orders', { fail })]),
  ...Object.entries({ duplicate: 409, reference: 409, 'conflict: stale version': 409, 'not-found': 404, 'invalid: model': 400, 'other: unknown column': 500 })
    .map(([fail, status]) => [status, posting('/users', { fail })]),
  [413, upload('--b\r\ncontent-disposition: form-data; name="a"; filename="a"\r\n\r\nlong\r\n--b--\r\n')], [400, upload('--b\r\n')], [406, posting('/files', {})],
  [401, { url: '/admin' }], [401, { url: '/admin', headers: { authorization: 'Bearer forged' } }], [401, { url: '/admin', headers: { 'x-key': 'wrong' } }],
  [403, { url: '/admin', headers: bearer(app) }], [403, { url: '/admin', headers: key }],
  [429, { url: '/limited' }], [503, { url: '/slow' }], [500, { url: '/crash' }]
]

for (const [name, shape] of Object.entries(SHAPES)) {
  t.test(`with ${name}, every failure is valid against the document`, async t => {
    const app = await buildShop(t, shape)
    const document = (await get(app, '/openapi.json')).json()
    t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
    const ajv = new Ajv2020({ strict: false, logger: false })
    const passes = (schema, body) => ajv.validate({ ...schema, components: document.components }, body)

    for (const [status, request] of failures(app)) {
      const { responses } = document.paths[request.url][(request.method ?? 'GET').toLowerCase()]
      const listed = responses[status] ?? responses.default
      const { content } = document.components.responses[listed.$ref?.split('/').at(-1)] ?? listed
      const results = []
      for (const [accept, { schema, examples = {} }] of Object.entries(content)) {
        const response = await app.inject({ ...request, headers: { ...request.headers, accept } })
        const bodies = [accept === 'text/html' ? response.body : response.json(), ...Object.values(examples).map(({ value }) => value)]
        results.push([response.statusCode, mediaTypeOf(response), bodies.every(body => passes(schema, body)), passes(schema, 1)])
      }
      t.strictSame(results, Object.keys(content).map(type => [status, type, true, false]), `${status} of ${request.url}`)
    }
    t.strictSame(app.logs.filter(({ code }) => String(code).startsWith('FST_ERROR_DISPATCH_')), [], 'and nothing has drifted')
  })
}
