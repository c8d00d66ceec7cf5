import type { FastifyRequest } from 'fastify'
import type { ErrorStatus } from '../client/status.js'
import { isMalformedMultipart } from '../libraries/frameworks.js'
import { causesOf } from '../libraries/index.js'
import { classify } from '../pipeline/classify.js'
import { createFailure, failureOf, type Failure } from '../pipeline/failure.js'
import { isObject, type Members } from '../util/values.js'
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

/** What streams and body parsers raise when the other end of their pipe has gone. */
const BROKEN_PIPE: readonly unknown[] = [
  'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE', 'ERR_HTTP2_INVALID_STREAM', 'FST_MP_PREMATURE_CLOSE'
]

/** The names of the errors with which Node, axios, got and generated SDKs answer an aborted signal. */
const ABORT_NAME = /Abort|Cancel/

export function isClientGone ({ socket }: FastifyRequest): boolean {
  // An upgraded or detached request can be without its socket.
  return (socket as FastifyRequest['socket'] | null)?.destroyed === true
}

/** Whether the connection has closed, and this error is only the effect of that. */
function isCausedByClosedConnection (error: unknown, request: FastifyRequest): boolean {
  if (!isClientGone(request)) return false
  return [error, ...causesOf(error)].filter(isObject).some(link => {
    return isCutUpload(link, request) || isAbortBySignal(link, request.signal) || BROKEN_PIPE.includes(link.code)
  })
}

function isCutUpload (error: Members, request: FastifyRequest): boolean {
  if (error === request.raw.errored as unknown) return true
  const endedEarly = error.code === 'FST_ERR_CTP_INVALID_CONTENT_LENGTH' || isMalformedMultipart(error, request)
  return endedEarly && request.raw.aborted
}

function isAbortBySignal (error: Members, signal: AbortSignal): boolean {
  if (!signal.aborted) return false
  // An error that is, or names, the reason of a signal shows whose signal it was.
  if (error instanceof DOMException) return error === signal.reason
  return error.cause === undefined && ABORT_NAME.test(`${String(error.name)} ${error.constructor?.name}`)
}
