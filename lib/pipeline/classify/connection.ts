// The errors that are only the effect of a closed connection.
import type { FastifyRequest } from 'fastify'
import { isClientGone } from '../../fastify/connection.js'
import type { Inspection } from '../../libraries/index.js'
import type { Exchange } from '../../model/exchange.js'
import { createFailure, decided, type Failure } from '../../model/failure.js'
import type { Members } from '../../util/values.js'

/** The status that nginx made the custom for a client that hung up. No client ever reads it. */
const CLIENT_CLOSED_REQUEST = 499

const CLOSINGS = {
  client: [CLIENT_CLOSED_REQUEST, 'The client closed the connection'],
  timeout: [503, 'The connection timed out'],
  shutdown: [503, 'The server closed the connection as it shut down']
} as const

export function closedConnectionFailure ({ hasTimedOut, request }: Exchange, thrown: Inspection): Failure {
  const closedBy = hasTimedOut ? 'timeout' : isCutByShutdown(request) ? 'shutdown' : 'client'
  const [status, message] = CLOSINGS[closedBy]
  return decided(createFailure(thrown, status, true, message), { by: 'connection', closedBy })
}

/** A client that hangs up ends its side of the connection, or resets it. A server that shuts down does neither. */
function isCutByShutdown ({ server, socket }: FastifyRequest): boolean {
  const isForcingClose = !server.server.listening && server.initialConfig.forceCloseConnections === true
  return isForcingClose && socket.readableEnded === false && !socket.errored
}

/** What streams and body parsers raise when the other end of their pipe has gone. */
const BROKEN_PIPE: readonly unknown[] = [
  'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE', 'ERR_HTTP2_INVALID_STREAM', 'FST_MP_PREMATURE_CLOSE'
]

/** The names of the errors with which Node, axios, got and generated SDKs answer an aborted signal. */
const ABORT_NAME = /Abort|Cancel/

/** Whether the connection has closed, and this error is only the effect of that. */
export function isCausedByClosedConnection (thrown: Inspection, request: FastifyRequest): boolean {
  if (!isClientGone(request)) return false
  try {
    return thrown.chain.some(link => {
      const { members } = link
      return isCutUpload(link, request) || isAbortBySignal(members, request) || BROKEN_PIPE.includes(members.code)
    })
  } catch {
    // The classifier logs that the value can't be read.
    return false
  }
}

function isCutUpload (link: Inspection, request: FastifyRequest): boolean {
  if (link.members === request.raw.errored as unknown) return true
  const endedEarly = link.members.code === 'FST_ERR_CTP_INVALID_CONTENT_LENGTH' || link.isMalformedUpload(request)
  return endedEarly && request.raw.aborted
}

/** Fastify makes `request.signal` when it is first read, and then drops the hooks' errors once the response is over. */
function isAbortBySignal (error: Members, request: FastifyRequest): boolean {
  // An error that is, or names, the reason of a signal shows whose signal it was.
  if (error instanceof DOMException) return error === request.signal.reason
  const isAbort = error.cause === undefined && ABORT_NAME.test(`${String(error.name)} ${error.constructor?.name}`)
  return isAbort && request.signal.aborted
}
