// Just before Fastify calls an error handler, it removes `content-type` and `content-length` from the reply.
// That is the only sign that a handler of the app's, which we can't see being called, has its turn.
import type { FastifyReply } from 'fastify'
import { isObject } from '../util/values.js'

/** An empty body's length, spelt in a way that no app would. */
const MARK = '000'

export function markAwaitingErrorHandler (reply: FastifyReply): void {
  reply.header('content-length', MARK)
}

export function isAwaitingErrorHandler (reply: FastifyReply): boolean {
  return reply.getHeader('content-length') === MARK
}

/** False once a response with this `content-type` has failed in its hooks, and the next error handler was called. */
export function stillHasType (reply: FastifyReply, type: unknown): boolean {
  return type !== undefined && reply.getHeader('content-type') === type
}

/** To send a stream, Fastify copies the headers to the raw response, where they stay even if the stream fails. */
export function hasStartedStream (reply: FastifyReply): boolean {
  return reply.raw.hasHeader('content-type')
}

/** Fastify throws this from `reply.send` for as long as the `onError` hooks are running. */
export function isSendInsideOnError (error: unknown): boolean {
  return isObject(error) && error.code === 'FST_ERR_SEND_INSIDE_ONERR'
}

/** Fastify marks the error of a body that breaks its response schema. */
export function isSerializationError (error: unknown): boolean {
  return isObject(error) && 'serialization' in error
}
