import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import { Type, type Static } from '@sinclair/typebox'
import Fastify, { type FastifyPluginAsync, type FastifyRequest } from 'fastify'
import errorDispatch, {
  errorDispatch as named, errorResponses, HttpError, serverOptions, type ErrorAttributes, type ErrorDispatchOptions
} from 'fastify-error-dispatch'
import { ErrorEnvelope, type JsonApiErrorDocument, type ProblemDetails } from 'fastify-error-dispatch/schemas'
import { expectType } from './equal.js'

const app = Fastify({ ...serverOptions(), logger: true })
await Fastify({ ...serverOptions(), http2: true }).register(errorDispatch, { logLevel: () => 'warn' })
await Fastify({ ...serverOptions(), https: {} }).register(errorDispatch)
await app.register(named)
await app.register(errorDispatch, {
  auth: {
    jwt: { secret: 'secret' },
    strategies: [async request => request.ip === '::1', [(request, reply, done) => done(new Error(reply.request.id + request.id))]],
    roles: user => user.roles,
    permissions: user => user.sub,
    hook: 'preHandler',
    requireUser: true,
    challenge: { params: { resource_metadata: 'https://example.com' }, scope: true }
  },
  formats: ['jsonapi', { mediaType: 'application/json', render: ({ code, message }) => ({ code, message }) }],
  pages: { 404: '/missing', '5xx': async ({ errorId }) => errorId },
  include: { trace: { roles: ['admin'] }, message: 'on-param', exception: request => request.ip === '::1' },
  attributes: ({ path, ...attributes }, { request }) => ({ ...attributes, requestId: request.id }),
  messages: { de: { 404: 'Nicht gefunden' } },
  logLevel: status => status === 404 ? 'silent' : 'warn',
  report: async ({ errorId }) => { expectType<string>()(errorId) }
})
await app.register(errorDispatch, {} as ErrorDispatchOptions)

// @ts-expect-error: a misspelt option
await app.register(errorDispatch, { preserveStatuss: false })
// @ts-expect-error: not a level
await app.register(errorDispatch, { logLevel: () => 'loud' })
// @ts-expect-error: not an error status
await app.register(errorDispatch, { pages: { 200: '/ok' } })
// @ts-expect-error: our overload of register is not for other plugins
await app.register({} as FastifyPluginAsync, { logLevel: () => 'warn' })

app.get('/', { config: { access: { roles: ['admin'] }, nullAsNotFound: true } }, (request, reply) => {
  expectType<boolean>()(request.errorDispatch)
  expectType<ErrorAttributes | null>()(request.errorAttributes)
  expectType<typeof reply>()(reply.sendError(599, 'message', { code: 7 }))
  reply.sendError(new HttpError(400))
  // @ts-expect-error: not an error status
  reply.sendError(200)
  // @ts-expect-error: not an error status
  reply.sendError(600, 'message')
  // @ts-expect-error: not an error status
  reply.sendError(new HttpError(302))
  try {
    reply.sendError(Number(request.id), 'any number', { cause: new HttpError(reply.statusCode) })
  } catch (caught) {
    expectType<typeof reply>()(reply.sendError(caught))
  }
  // @ts-expect-error: a message needs a status
  reply.sendError('No such order')
  // @ts-expect-error: the flag can't be set
  request.errorDispatch = true
})
interface Owned { Params: { id: string } }
app.get<Owned>('/', { config: { access: (request: FastifyRequest<Owned>) => request.params.id === 'mine' } }, () => '')
// @ts-expect-error: a misspelt rule
app.get('/', { config: { access: 'pubic' } }, () => '')
// @ts-expect-error: a misspelt requirement
app.get('/', { config: { access: { role: ['admin'] } } }, () => '')

const typed = app.withTypeProvider<TypeBoxTypeProvider>()
const schema = { response: { 200: Type.Object({ total: Type.Number() }), ...errorResponses(404) } }
typed.get('/', { schema }, async (request, reply) => request.id === '' ? reply.sendError(418) : { total: 1 })
// @ts-expect-error: errorResponses leaves the success type as strict as it was
typed.get('/', { schema }, async () => 'one')

expectType<ErrorEnvelope>()({} as Static<typeof ErrorEnvelope>)
expectType<string | undefined>()(({} as JsonApiErrorDocument).errors[0]?.source?.pointer)
expectType<number | undefined>()(({} as ProblemDetails).status)
