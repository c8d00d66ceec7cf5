import Fastify from 'fastify'
import errorDispatch, { defineError, HttpError, mapError, serverOptions, type ErrorEnvelope } from 'fastify-error-dispatch/core'
import { expectType } from '../equal.js'

declare module 'fastify' {
  interface FastifyRequest {
    user: { id: string, groups: string[] }
  }
}

const app = Fastify(serverOptions())
await app.register(errorDispatch, {
  auth: { jwt: true, strategies: [async request => request.user.id !== ''], requireUser: true, roles: user => user.groups },
  mappings: [mapError(RangeError, 400)],
  logLevel: () => 'warn'
})
// @ts-expect-error: the options of @fastify/jwt need the main entry
await app.register(errorDispatch, { auth: { jwt: { secret: 'secret' } } })
// @ts-expect-error: nothing of @fastify/jwt is declared
void app.jwt

app.get('/', { config: { access: 'optional' } }, (request, reply) => {
  expectType<string>()(request.user.id)
  expectType<ErrorEnvelope['status'] | undefined>()(request.errorAttributes?.status)
  return reply.sendError(new HttpError(400, 'Bad', { cause: new (defineError({ code: 'A', status: 400 }))() }))
})
