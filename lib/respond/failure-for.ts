import { classify } from '../classify/classify.js'
import { createFailure, failureOf, type Failure } from '../errors/failure.js'
import { isCausedByHangUp } from '../classify/hang-up.js'
import type { ErrorStatus } from '../errors/status.js'
import type { Exchange } from '../exchange/exchange.js'
import { isError } from '../util/thrown.js'
import { notFoundFailure, yieldsToNotFound } from './not-found.js'

/** The ways in which a request can fail. */
export type Cause =
  /** Something was thrown, or given to `reply.send` or `reply.sendError`. */
  | { kind: 'error', error: unknown }
  /** The app set an error status, and sent no body. */
  | { kind: 'status', status: ErrorStatus }
  /** The router couldn't read the URL. */
  | { kind: 'router', error: Error }
  /** No route answers for the URL. */
  | { kind: 'not-found' }

export const NOT_FOUND: Cause = { kind: 'not-found' }

/** The status that nginx made the custom for a client that hung up. No client ever reads it. */
export const CLIENT_CLOSED_REQUEST = 499

export function failureFor (exchange: Exchange, cause: Cause): Failure {
  if (cause.kind === 'not-found') return notFoundFailure(exchange)
  if (cause.kind === 'status') return statusFailure(exchange, cause.status)
  if (cause.kind === 'router') return classify(cause.error, exchange)

  const failure = errorFailure(exchange, cause.error, exchange.reply.statusCode)
  if (!yieldsToNotFound(failure, exchange)) return failure
  if (failure.unexpected) exchange.logSecondError('A hook on the way to the not-found handler', cause.error)
  return notFoundFailure(exchange)
}

export function errorFailure (exchange: Exchange, error: unknown, replyStatus?: number): Failure {
  if (isCausedByHangUp(error, exchange.request)) {
    return createFailure(error, CLIENT_CLOSED_REQUEST, true, 'The client closed the connection')
  }
  const trustStatus = exchange.route.scope.trustStatus || !isFromHandler(exchange, error)
  return classify(error, exchange, { replyStatus, trustStatus })
}

/** Whether the route's handler raised the error, or a stream that it sent, as opposed to a hook or an error handler. */
function isFromHandler ({ progress, route, response: { raised } }: Exchange, error: unknown): boolean {
  // A handler that isn't wrapped doesn't say when it starts, so all that follows our `preHandler` counts as its.
  const hasStarted = progress === 'handler' || (progress === 'preHandler' && !route.isWrapped)
  if (!hasStarted || raised === undefined) return hasStarted
  const isMetWhileSending = raised.source === 'fastify' && raised.during !== 'streaming' && isError(error)
  return error === raised.first && !isMetWhileSending
}

/** For a status that the app chose, perhaps in an error handler of its own. */
export function statusFailure ({ response: { raised } }: Exchange, status: ErrorStatus): Failure {
  return raised === undefined ? failureOf(status) : createFailure(raised.current, status, false)
}
