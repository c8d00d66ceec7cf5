import type { FastifyReply } from 'fastify'
import { HttpError, type HttpErrorInit } from '../errors/http-error.js'
import { hasBegun } from '../fastify/raw-response.js'
import { isReallySent } from '../fastify/reply-sent.js'
import { recordLate, recordWhenOver } from '../respond/record-when-over.js'
import { respond } from '../respond/respond.js'
import { toError } from '../util/thrown.js'
import { drop, exchangeOf, passOn, raise } from './reply-send.js'

/** `reply.sendError` */
export function sendError (this: FastifyReply, first: unknown, message?: string, init?: HttpErrorInit): FastifyReply {
  const exchange = exchangeOf(this.request, this)
  const { response, route } = exchange
  const error = typeof first === 'number' ? toHttpError(first, message, init) : first

  if (isReallySent(this)) {
    recordLate(exchange, error)
    return this
  }
  if (response.isLocked) {
    drop(exchange, toError(error))
  } else if (route.mayHaveOwnErrorHandler && (response.state === 'open' || response.state === 'answering')) {
    // Nothing tells the `send` of an app's error handler from that of a caller who carries on.
    // So the caller gets to finish first, while the reply is locked.
    response.errorRaised(error, 'sendError')
    setImmediate(() => passOn(exchange, toError(error)))
  } else {
    raise(exchange, error, 'sendError')
    // Called in an `onSend` hook, we must be done before the payload that is passing through gets written.
    if (response.overtaken === 'answered' && !hasBegun(this.raw)) respond(exchange, { kind: 'error', error })
  }
  recordWhenOver(exchange)
  return this
}

function toHttpError (status: number, message: string | undefined, init: HttpErrorInit | undefined): unknown {
  try {
    return new HttpError(status, message, init)
  } catch (mistake) {
    // Thrown from a callback, this would end the process. As an error of the request it is a logged 500.
    return mistake
  }
}
