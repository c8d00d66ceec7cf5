// The last step: once it is known what the client got, the failure goes to the log.
import { AsyncResource } from 'node:async_hooks'
import type { FastifyInstance } from 'fastify'
import { isErrorStatus } from '../errors/status.js'
import { isClientGone, whenClosed, whenEndIsCalled } from '../fastify/connection.js'
import { hasBegun, statusWritten } from '../fastify/raw-response.js'
import { logAndReport } from '../log/index.js'
import { appOf } from '../model/app.js'
import { pageRequestOf, type Exchange } from '../model/exchange.js'
import type { Failure } from '../model/failure.js'
import { subscribers } from '../model/subscribers.js'
import { PATIENCE_MS } from '../util/deadline.js'
import { errorFailure, statusFailure } from './classify/index.js'
import { describe } from './describe/index.js'

const answeredSockets = new WeakSet<object>()

/**
 * Notes a socket whose failure `clientErrorHandler` records. A request on that socket then sees it close, and must not
 * record that as a second failure.
 */
export function noteAnswered (socket: object): void {
  answeredSockets.add(socket)
}

/** Records a request's failure as soon as it is known what the client got. The exchange calls this once. */
export function recordWhenOver (exchange: Exchange): void {
  // Most failures have been answered by then, and need no listeners.
  process.nextTick(recordOrWait, exchange)
}

/** An error handler may pass a fatal error on and end the process, so the pipeline's line doesn't wait for a tick. */
export function recordIfEnded (exchange: Exchange): void {
  if (exchange.reply.raw.writableEnded && exchange.onAnswered === undefined) recordOrWait(exchange)
}

function recordOrWait (exchange: Exchange): void {
  if (exchange.isRecorded) return
  const { reply, isCut, state } = exchange
  // A reply that an error handler has hijacked may still be waiting for its status.
  if (reply.raw.writableEnded || isCut || (state === 'late' && exchange.isSent)) recordOutcome(exchange)
  else waitForOutcome(exchange)
}

/** Waits until the response has ended, or the client has gone and the answer is known. */
function waitForOutcome (exchange: Exchange): void {
  const { request, reply } = exchange
  const { unrecorded } = appOf(request.server)
  // The app's logger and `report` may read the request's asynchronous context, such as its trace.
  const context = new AsyncResource('fastify-error-dispatch')
  let timer: NodeJS.Timeout | undefined
  const record = (): void => {
    if (!unrecorded.delete(recordIfGone)) return
    clearTimeout(timer)
    stopWatching()
    context.runInAsyncScope(recordOutcome, undefined, exchange)
  }
  const recordIfGone = (): void => {
    if (isClientGone(request)) record()
  }
  const onClose = (): void => {
    if (hasBegun(reply.raw) && !exchange.hasPassedResponse) exchange.connectionCut()
    if (exchange.hasPassedResponse || exchange.state === 'answering' || exchange.isCut) return record()
    // An error handler may still answer, and its status is the one to record.
    timer ??= setTimeout(record, PATIENCE_MS).unref()
  }

  unrecorded.add(recordIfGone)
  const stopWatching = whenClosed(reply, onClose)
  whenEndIsCalled(reply, record)
  // A response without a connection never finishes. The microtask lets synchronous hooks have their say.
  exchange.listenForAnswer(() => exchange.isCut ? record() : isClientGone(request) && queueMicrotask(record))
  if (isClientGone(request)) onClose()
}

/** For `app.close()`, which must not leave a failure waiting for an error handler whose client has gone. */
export function recordAbandoned (server: FastifyInstance): void {
  for (const recordIfGone of [...appOf(server).unrecorded]) recordIfGone()
}

function recordOutcome (exchange: Exchange): void {
  const { request, reply: { raw }, errorResponse, raised } = exchange
  exchange.recorded()
  // Reading the head costs time, and there is no need if nothing has changed the status of our own response.
  const written = errorResponse?.status === raw.statusCode ? raw.statusCode : statusWritten(raw)
  if (written !== undefined && !raw.writableEnded && isHeadOfOtherResponse(exchange, written)) exchange.connectionCut()
  const { isCut } = exchange
  const isLate = errorResponse === undefined && !isCut && hasLostToResponse(exchange, written)
  const failure = exchange.failure ?? failureToRecord(exchange, written, isLate)

  const pageRequest = pageRequestOf(request)
  if (pageRequest !== undefined) {
    // An app's error handler may have made a success of the page's failure, which is still no page.
    return pageRequest.onFailure(failure ?? errorFailure(exchange, raised?.current))
  }
  if (failure === undefined) return recordIfTold(exchange)
  const closedBy = failure.decision.by === 'connection' ? failure.decision.closedBy : undefined
  if (closedBy !== undefined && answeredSockets.has(request.socket)) return

  const description = exchange.description ?? exchange.described(describe(exchange, failure))
  if (errorResponse !== undefined) for (const subscriber of subscribers) subscriber(exchange, failure, description)
  const reachedNobody = isCut === true || closedBy !== undefined
  logAndReport(exchange, {
    failure,
    status: reachedNobody ? description.status : written ?? description.status,
    written,
    attributes: description.attributes,
    aborted: (reachedNobody && closedBy !== 'client') || undefined,
    late: isLate || undefined,
    earlier: raised?.earlier
  })
}

/** The answer to a failure can't be written behind the head of a response that had begun. */
function isHeadOfOtherResponse ({ hasPassedResponse, state, reply }: Exchange, written: number): boolean {
  return !hasPassedResponse || (state === 'answered' && written !== reply.statusCode)
}

/** An error handler has answered with a success. If it has asked for the error's id, that id must still find a line. */
function recordIfTold (exchange: Exchange): void {
  if (exchange.toldErrorId === undefined) return
  const failure = errorFailure(exchange, exchange.raised?.current)
  const { status, attributes } = exchange.described(describe(exchange, failure))
  logAndReport(exchange, { failure, status, attributes, handled: true, earlier: exchange.raised?.earlier })
}

/** Whether the client got a response that was sent before the error came. */
function hasLostToResponse ({ state, hasCompetingResponse }: Exchange, written: number | undefined): boolean {
  return state === 'late' || (hasCompetingResponse === true && written !== undefined && !isErrorStatus(written))
}

/** Fastify stops logging errors once an app has an error handler, so we record what that handler answers. */
function failureToRecord (exchange: Exchange, written: number | undefined, isLate: boolean): Failure | undefined {
  const { raised, state, reply, isCut } = exchange
  const failure = errorFailure(exchange, raised?.current)
  const status = written ?? (state === 'answered' || state === 'answering' ? reply.statusCode : undefined)
  if (isLate || isCut || status === undefined || failure.decision.by === 'connection') return failure
  if (isErrorStatus(status)) return statusFailure(exchange, status, failure)
  // A success or a redirect means that the error handler has dealt with the error, if it was shown the error.
  return raised?.isWithheld === true ? failure : undefined
}
