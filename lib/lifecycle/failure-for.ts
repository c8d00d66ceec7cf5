import { classify } from '../pipeline/classify.js'
import { createFailure, failureOf, type Failure } from '../pipeline/failure.js'
import { isCausedByClosedConnection } from './hang-up.js'
import type { ErrorStatus } from '../client/status.js'
import type { Exchange } from './exchange.js'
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
const CLIENT_CLOSED_REQUEST = 499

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
  if (isCausedByClosedConnection(error, exchange.request)) return closedConnectionFailure(exchange, error)
  const { route, raised } = exchange
  const isFromHandler = raised?.isFromHandler === true && error === raised.first
  return classify(error, exchange, { replyStatus, trustStatus: route.scope.trustStatus || !isFromHandler })
}

function closedConnectionFailure ({ hasTimedOut }: Exchange, error: unknown): Failure {
  return hasTimedOut
    ? { ...createFailure(error, 503, true, 'The connection timed out'), closedBy: 'server' }
    : { ...createFailure(error, CLIENT_CLOSED_REQUEST, true, 'The client closed the connection'), closedBy: 'client' }
}

/** For a status that the app chose, perhaps in an error handler of its own. */
export function statusFailure ({ raised }: Exchange, status: ErrorStatus): Failure {
  if (raised === undefined) return failureOf(status)
  return { ...createFailure(raised.current, status, false), isServersFault: raised.isWithheld }
}
