import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { classify } from '../classify/classify.js'
import { wasAnsweredOnSocket } from './client-errors.js'
import type { Replace } from './deliver.js'
import { exchangeOf, type Exchange } from './exchange.js'
import { holdOf } from './hold.js'
import { givesWay, respondNotFound } from './not-found.js'
import { appOf } from './registry.js'
import { respond } from './respond.js'
import { fromError } from './thrown.js'

/** Marks the config of a route that has an `errorHandler`. */
export const ROUTE_ERROR_HANDLER = Symbol.for('fastify-error-dispatch.routeErrorHandler')

export function setErrorHandler (fastify: FastifyInstance): void {
  // What Fastify keeps is a bound copy.
  appOf(fastify).errorHandlers.add(fastify.setErrorHandler(errorHandler).errorHandler)
}

export function hasOwnErrorHandler ({ config, request: { server } }: Exchange): boolean {
  return ROUTE_ERROR_HANDLER in config || !appOf(server).errorHandlers.has(server.errorHandler)
}

/** The `onError` hook, which starts the error dispatch before an app's own error handler runs. */
export function onError (request: FastifyRequest, reply: FastifyReply, error: unknown, done: () => void): void {
  holdOf(exchangeOf(request, reply)).error = fromError(error)
  done()
}

function errorHandler (error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const exchange = exchangeOf(request, reply)
  const hold = holdOf(exchange)
  if (hold.resend !== undefined) hold.resend(error)
  else handle(exchange, fromError(error))
}

/** Takes a thrown value through the whole pipeline. */
export function handle (exchange: Exchange, error: unknown, replace?: Replace): void {
  const failure = classify(error, exchange, exchange.reply.statusCode)
  // The parser's complaint has been logged, and this is only the body's stream noticing.
  if (failure.code === 'ECONNRESET' && wasAnsweredOnSocket(exchange.request.socket)) exchange.recorded = true
  if (!givesWay(failure, exchange)) return respond(exchange, failure, replace)

  if (failure.unexpected) exchange.fault('A hook on the way to the not-found handler', error)
  respondNotFound(exchange, replace)
}
