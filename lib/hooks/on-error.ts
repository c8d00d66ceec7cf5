import type { FastifyReply, FastifyRequest } from 'fastify'
import { isReallySent } from '../fastify/reply-sent.js'
import { recordLate, recordWhenOver } from '../respond/record-when-over.js'
import { fromError } from '../util/thrown.js'
import { completeViolations } from '../validation/violations.js'
import { exchangeOf } from './reply-send.js'

/**
 * Notes the errors that `reply.send` couldn't: one met while a response was being sent, or a value that is no
 * `Error`.
 */
export function onError (request: FastifyRequest, reply: FastifyReply, error: unknown, done: () => void): void {
  const exchange = exchangeOf(request, reply)
  if (isReallySent(reply)) return recordLate(exchange, fromError(error))
  if (!exchange.response.hasFailed) exchange.response.errorRaised(fromError(error), 'fastify')
  // An error handler of the app's may reword the violations, and so has to see them all.
  completeViolations(error, exchange)
  done()
  recordWhenOver(exchange)
}
