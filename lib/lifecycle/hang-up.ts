import type { FastifyRequest } from 'fastify'
import { causesOf } from '../util/causes.js'
import { isObject, type Members } from '../util/values.js'
import { isMalformedMultipart } from '../libraries/foreign.js'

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
export function isCausedByClosedConnection (error: unknown, request: FastifyRequest): boolean {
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
