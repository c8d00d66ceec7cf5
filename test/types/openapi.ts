import swagger from '@fastify/swagger'
import Fastify, { type FastifyRequest } from 'fastify'
import { accessRules, defineError, swaggerOptions, type Throwable } from 'fastify-error-dispatch'
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod'
import { z } from 'zod'
import { expectType } from './equal.js'

const app = Fastify()
const info = { title: 'Orders', version: '1' }
await app.register(swagger, swaggerOptions())
await app.register(swagger, swaggerOptions({ openapi: { info }, transform: jsonSchemaTransform, transformObject: jsonSchemaTransformObject }))
await app.register(swagger, swaggerOptions({
  openapi: { info, components: { securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'x-key' } } } },
  transform: ({ schema, url }) => {
    expectType<string>()(url)
    return { schema, url }
  }
}))

const Gone = defineError({ code: 'GONE', status: 410, data: z.object({ id: z.string() }) })
app.get('/', { config: { throws: [Gone, 409] } }, () => '')
// @ts-expect-error: not an error status
app.get('/', { config: { throws: [200] } }, () => '')
// @ts-expect-error: not made by defineError
app.get('/', { config: { throws: [RangeError] } }, () => '')

const common: Throwable[] = [Gone, 429]
app.get('/', { config: { throws: [...common, 409] } }, (_, reply) => {
  // @ts-expect-error: the class, without `new`
  reply.sendError(Gone)
})

const isOwner = (request: FastifyRequest<{ Params: { id: string } }>) => request.params.id === 'me'
app.get('/:id', { config: { access: isOwner } }, () => '')
expectType<string>()(accessRules(app)[0]!.url)
accessRules(Fastify({ http2: true }))
