import type { FastifyJWTOptions, JWT } from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Members } from '../util/values.js'

/** What @fastify/jwt keeps of its options, with its default messages filled in. */
export interface JwtRegistration {
  cookie: JWT['cookie']
  options: { verify: NonNullable<FastifyJWTOptions['verify']>, messages: Members, decoratorName: string }
}

export function jwtRegistrationOf (fastify: FastifyInstance, namespace?: string): JwtRegistration {
  return (namespace === undefined ? fastify.jwt : Reflect.get(fastify.jwt, namespace)) as JwtRegistration
}

/** With a callback and no options, @fastify/jwt uses its cached verifier and makes no promise. */
export function verifyJwt (
  request: FastifyRequest, method: string, done: (error: unknown, user?: unknown) => void
): void {
  const verify = Reflect.get(request, method) as (options: undefined, callback: typeof done) => void
  verify.call(request, undefined, done)
}
