import type { FastifyReply, FastifyRequest } from 'fastify'
import { isReallySent } from '../fastify/reply-sent.js'
import { recordLate, recordWhenOver } from '../respond/record-when-over.js'
import { respond } from '../respond/respond.js'
import { writeAgain } from '../respond/write.js'
import { fromError } from '../util/thrown.js'
import { wasAnsweredOnSocket } from './client-error-handler.js'
import { exchangeOf } from './reply-send.js'

/** Gets every error that no error handler of the app's has answered. */
export function errorHandler (thrown: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const exchange = exchangeOf(request, reply)
  const error = fromError(thrown)
  const { ours } = exchange.response
  if (isReallySent(reply)) return recordLate(exchange, error)
  if (ours !== undefined) {
    writeAgain(exchange, ours, error)
    return recordWhenOver(exchange)
  }
  // Node's parser gave up on the body, which has been recorded. This error is only the body's stream noticing.
  if (wasAnsweredOnSocket(request, error)) exchange.recorded()
  respond(exchange, { kind: 'error', error })
}
