import { AsyncResource } from 'node:async_hooks'
import { isClientGone } from '../classify/hang-up.js'
import { isErrorStatus } from '../errors/status.js'
import type { Exchange, Outcome } from '../exchange/exchange.js'
import { hasBegun, statusWritten } from '../fastify/raw-response.js'
import { overrideSent } from '../fastify/reply-sent.js'
import { record } from '../record/record.js'
import { PATIENCE_MS } from '../util/deadline.js'
import { describeFor } from './describe.js'
import { CLIENT_CLOSED_REQUEST, errorFailure, statusFailure } from './failure-for.js'

/**
 * Records a request's failure as soon as it is known what the client got. Until then the reply counts as
 * sent for everyone but the failure. This is called after each step that may have ended the response.
 */
export function recordWhenOver (exchange: Exchange): void {
  const { reply, response } = exchange
  if (exchange.isRecorded && reply.raw.writableEnded) return
  if (isOver(exchange)) return recordOutcome(exchange)
  if (!exchange.scheduleRecord()) return
  overrideSent(reply, () => response.isLocked)

  // The app's logger and `report` may read the request's asynchronous context, such as its trace.
  const recordNow = AsyncResource.bind(() => recordOutcome(exchange))
  // An error handler that finds the client gone may never answer.
  const onClose = (): void => {
    if (isOver(exchange) || hasBegun(reply.raw)) recordNow()
    else setTimeout(recordNow, PATIENCE_MS).unref()
  }
  if (isClientGone(exchange.request)) onClose()
  else reply.raw.prependOnceListener('finish', recordNow).prependOnceListener('close', onClose)
}

/** For an error that comes when the response has ended, or can no longer be stopped. */
export function recordLate (exchange: Exchange, error: unknown): void {
  const { response, outcome, pageRequest } = exchange
  if (response.isCurrentError(error)) return recordWhenOver(exchange)
  if (response.hasFailed || outcome !== undefined || pageRequest !== undefined) {
    return exchange.logSecondError('The request, which already had its answer,', error)
  }
  exchange.concluded({ failure: errorFailure(exchange, error), ending: 'late' })
  recordWhenOver(exchange)
}

function isOver ({ request, reply: { raw }, response, outcome }: Exchange): boolean {
  if (raw.writableEnded || outcome?.ending === 'cut') return true
  if (outcome?.ending === 'late') return hasBegun(raw) || response.state === 'open' || isClientGone(request)
  return response.state === 'sent' && isClientGone(request)
}

function recordOutcome (exchange: Exchange): void {
  if (exchange.isRecorded) return
  const { reply: { raw }, response: { ours } } = exchange
  // Reading the head costs time, and there is no need if nothing has changed the status of our own response.
  const written = ours?.status === raw.statusCode ? raw.statusCode : statusWritten(raw)
  const outcome = exchange.outcome ?? outcomeWithoutPipeline(exchange, written)
  if (exchange.pageRequest !== undefined) {
    // An app's error handler may have made a success of the page's failure, which is still no page.
    return exchange.pageRequest.onFailure(outcome?.failure ?? errorFailure(exchange, exchange.response.raised?.current))
  }
  if (outcome === undefined) return
  exchange.recorded()

  const { failure, ending, description = describeFor(exchange, failure) } = outcome
  if (outcome.description === undefined) exchange.concluded({ failure, ending, description })
  const isHangUp = failure.status === CLIENT_CLOSED_REQUEST
  const { first = failure.error } = exchange.response.raised ?? {}
  record(exchange, {
    failure,
    status: ending === 'cut' || isHangUp ? description.status : written ?? description.status,
    attributes: description.attributes,
    aborted: (ending === 'cut' && !isHangUp) || undefined,
    late: ending === 'late' || undefined,
    originalError: first !== failure.error && failure.status >= 500 ? first : undefined
  })
}

/** Fastify stops logging errors once an app has an error handler, so we record what that handler answers. */
function outcomeWithoutPipeline (exchange: Exchange, written: number | undefined): Outcome | undefined {
  const { raised, overtaken, state } = exchange.response
  const failure = errorFailure(exchange, raised?.current)
  const status = written ?? (state === 'sent' ? exchange.reply.statusCode : undefined)
  if (status === undefined || failure.status === CLIENT_CLOSED_REQUEST) return { failure, ending: 'answered' }
  if (isErrorStatus(status)) return { failure: statusFailure(exchange, status), ending: 'answered' }
  // A success or a redirect means that the handler has dealt with the error, unless it was already on its way.
  return overtaken === undefined ? undefined : { failure, ending: 'late' }
}
