import type { FastifyRequest } from 'fastify'
import type { ErrorStatus } from '../client/status.js'
import { isMalformedMultipart } from '../libraries/frameworks.js'
import { causesOf } from '../libraries/index.js'
import { classify } from '../pipeline/classify.js'
import { BY_ACCESS, BY_ERROR, BY_ROUTER, isUnexpected, type Decision } from '../pipeline/decision.js'
import { createFailure, decided, failureOf, isRefusal, type Failure } from '../pipeline/failure.js'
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
  if (cause.kind === 'router') return raisedBy(BY_ROUTER, classify(cause.error, exchange))

  const failure = errorFailure(exchange, cause.error, exchange.reply.statusCode)
  if (!yieldsToNotFound(failure, exchange)) return failure
  if (isUnexpected(failure)) exchange.logSecondError('A hook on the way to the not-found handler', cause.error)
  return notFoundFailure(exchange)
}

export function errorFailure (exchange: Exchange, error: unknown, replyStatus?: number): Failure {
  if (isCausedByClosedConnection(error, exchange.request)) return closedConnectionFailure(exchange, error)
  const { route, raised, denial } = exchange
  const isFromHandler = raised?.isFromHandler === true && error === raised.first
  const failure = classify(error, exchange, { replyStatus, trustStatus: route.scope.trustStatus || !isFromHandler })
  const isDenial = denial !== undefined && denial.error === error && isRefusal(failure.status)
  return isDenial ? raisedBy(BY_ACCESS, failure) : failure
}

/** The router or the guard has given its error the status, which stands unless a mapping has changed it. */
function raisedBy (decision: Decision, failure: Failure): Failure {
  return failure.decision === BY_ERROR ? decided(failure, decision) : failure
}

const CLOSINGS = {
  client: [CLIENT_CLOSED_REQUEST, 'The client closed the connection'],
  timeout: [503, 'The connection timed out'],
  shutdown: [503, 'The server closed the connection as it shut down']
} as const

function closedConnectionFailure ({ hasTimedOut, request }: Exchange, error: unknown): Failure {
  const closedBy = hasTimedOut ? 'timeout' : isCutByShutdown(request) ? 'shutdown' : 'client'
  const [status, message] = CLOSINGS[closedBy]
  return decided(createFailure(error, status, true, message), { by: 'connection', closedBy })
}

/** A client that hangs up ends its side of the connection, or resets it. A server that shuts down does neither. */
function isCutByShutdown ({ server, socket }: FastifyRequest): boolean {
  const isForcingClose = !server.server.listening && server.initialConfig.forceCloseConnections === true
  return isForcingClose && socket.readableEnded === false && !socket.errored
}

/** For a status that the app chose, perhaps in an error handler of its own. */
export function statusFailure (exchange: Exchange, status: ErrorStatus, before?: Failure): Failure {
  const { raised } = exchange
  if (raised === undefined) return failureOf(status, { by: 'app', through: 'reply.code', hasError: false })
  const { current, isWithheld } = raised
  before ??= errorFailure(exchange, current)
  return decided(createFailure(current, status, false), { by: 'app', through: 'error handler', before, isWithheld })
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
