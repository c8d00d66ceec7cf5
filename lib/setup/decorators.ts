import type { FastifyInstance } from 'fastify'
import { EXCHANGE } from '../lifecycle/exchange.js'
import { REQUEST_GETTERS } from '../lifecycle/hooks.js'
import { sendError } from '../lifecycle/reply.js'

export function decorate (fastify: FastifyInstance): void {
  fastify.decorateRequest(EXCHANGE, null)
  for (const [name, getter] of Object.entries<() => unknown>(REQUEST_GETTERS)) fastify.decorateRequest(name, { getter })
  fastify.decorateReply('sendError', sendError)
}
