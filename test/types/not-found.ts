import Fastify from 'fastify'
import 'fastify-error-dispatch'
import { expectType } from './equal.js'

const app = Fastify()
app.setNotFoundHandler({ config: { access: 'public' } }, (_, reply) => reply.sendError(404))
Fastify({ http2: true }).setNotFoundHandler({ config: { access: { roles: ['admin'] } } }, async ({ raw }) => raw.stream.id)
app.setNotFoundHandler<{ Querystring: { page: string } }>({
  config: { access: 'optional' },
  preHandler: async request => { expectType<string>()(request.query.page) },
  preValidation: [(_request, _reply, done) => done()]
}, async request => expectType<string>()(request.query.page))
// @ts-expect-error: a misspelt rule
app.setNotFoundHandler({ config: { access: 'pubic' } }, () => '')

// Fastify's own forms still infer their parameters.
app.setNotFoundHandler((request, reply) => reply.sendError(404, request.url))
app.setNotFoundHandler({ preHandler: (_request, _reply, done) => done() }, (request, reply) => reply.sendError(404, request.url))
