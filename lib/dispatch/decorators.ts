import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'
import { EXCHANGE, findExchange, visitOf } from './exchange.js'
import { sendError } from './send-error.js'

/** Getters, so that they are right in hooks that run before ours, and so that nothing can set them. */
export const FLAGS = {
  errorDispatch (this: FastifyRequest): boolean {
    return this.is404 || findExchange(this)?.hold !== undefined || visitOf(this) !== undefined
  },
  errorAttributes (this: FastifyRequest): ErrorAttributes | null {
    return (visitOf(this)?.from ?? findExchange(this))?.attributes ?? null
  }
}

export function decorate (fastify: FastifyInstance): void {
  fastify.decorateRequest(EXCHANGE, null)
  for (const [name, getter] of Object.entries<() => unknown>(FLAGS)) fastify.decorateRequest(name, { getter })
  fastify.decorateReply('sendError', sendError)
}
