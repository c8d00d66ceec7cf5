import type { FastifyReply } from 'fastify'
import { HttpError, type HttpErrorInit } from '../errors/http-error.js'
import type { ErrorStatus } from '../errors/status.js'
import { handle, hasOwnErrorHandler } from './error-handler.js'
import { exchangeOf } from './exchange.js'
import { holdOf } from './hold.js'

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
  } catch (mistake) {
    // Thrown from a callback, this would end the process. As an error of the request it is a logged 500.
    return mistake
  }
}
