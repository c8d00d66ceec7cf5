import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import { guard, type Done } from '../guard/guard.js'
import { guardCallNotFound } from '../guard/unknown-urls.js'
import { exchangeOf } from './reply-send.js'

/**
 * Enforces access where `onRequest` hasn't: with `auth.hook`, for the not-found handler that `reply.callNotFound()`
 * enters here, and after an earlier hook has thrown `undefined`, which makes Fastify skip the hooks behind it.
 */
export function preHandler (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = exchangeOf(request, reply)
  const proceed: Done = error => {
    if (error === undefined) exchange.reached('preHandler')
    done(error as Error | undefined)
  }
  if (exchange.route.url !== undefined && request.is404) guardCallNotFound(exchange, proceed)
  else guard(exchange, proceed)
}
