import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { classify } from '../classify/classify.js'
import { HttpError, type HttpErrorInit } from '../errors/http-error.js'
import type { ErrorStatus } from '../errors/status.js'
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

export function sendError (this: FastifyReply, first: unknown, message?: string, init?: HttpErrorInit): FastifyReply {
  const exchange = exchangeOf(this.request, this)
  const error = typeof first === 'number' ? toHttpError(first, message, init) : first
  const isFirst = exchange.hold === undefined
  if (isFirst && this.sent) {
    exchange.fault('The request, which had already been answered,', error)
    return this
  }

  const hold = holdOf(exchange)
  const interruptsSend = isFirst && exchange.answers > 0
  exchange.answers++
  if (interruptsSend) {
    // Called in an `onSend` hook, we must be done before the payload that is passing through gets written.
    hold.direct = true
    hold.raise(error)
    if (!this.raw.headersSent) handle(exchange, error)
  } else if (isFirst && hasOwnErrorHandler(exchange)) {
    hold.raiseLater(error)
  } else {
    hold.raise(error)
  }
  return this
}

function toHttpError (status: number, message: string | undefined, init: HttpErrorInit | undefined): unknown {
  try {
    return new HttpError(status as ErrorStatus, message, init)
  } catch (wrongStatus) {
    // Thrown from a callback, this would end the process. As an error of the request it is a logged 500.
    return wrongStatus
  }
}
