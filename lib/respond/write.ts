import type { Failure } from '../errors/failure.js'
import type { Exchange } from '../exchange/exchange.js'
import type { ErrorResponse } from '../exchange/response-state.js'
import { hasBegun, ignoreFurtherWrites } from '../fastify/raw-response.js'

/** The `done` of our `onSend` hook, when the payload there is being replaced. */
export type Replace = (error: null, payload: ErrorResponse['body']) => void

/** Sends our response through the `onSend` hooks. */
export function write (exchange: Exchange, ours: ErrorResponse, replace?: Replace): void {
  const { reply, response } = exchange
  const { status, body } = ours
  reply.code(status)
  response.weSend(ours)
  if (response.mustSkipHooks) return writeWithoutHooks(exchange, ours)
  try {
    if (replace === undefined) {
      // A string skips the response schema and `preSerialization`. With this serializer, Fastify adds no
      // charset either.
      reply.serializer(String)
      exchange.sendThroughFastify(body)
    } else {
      response.payloadArrived()
      replace(null, body)
    }
  } catch (error) {
    writeAgain(exchange, ours, error)
  }
}

/** Our response has failed in an `onSend` hook. The client still gets it, as it was before the hooks. */
export function writeAgain (exchange: Exchange, ours: ErrorResponse, error: unknown): void {
  exchange.logSecondError('Sending the error', error)
  if (!exchange.reply.raw.writableEnded) writeWithoutHooks(exchange, ours)
}

/** A page's own failure goes back to the request that it was for, and so can never start another page. */
export function writePageFailure (exchange: Exchange, { status }: Failure): void {
  const challenge = exchange.reply.getHeader('www-authenticate')
  const headers = challenge === undefined ? {} : { 'www-authenticate': challenge as string }
  writeWithoutHooks(exchange, { status, headers, body: '' })
}

/** The last resort. A response that can't be finished is broken off, so that the client can't take it for whole. */
export function cutOff (exchange: Exchange): void {
  const { reply: { raw }, outcome } = exchange
  if (outcome !== undefined) exchange.concluded({ ...outcome, ending: raw.writableEnded ? 'late' : 'cut' })
  // Without an error, HTTP/2 would close the stream as if all were well.
  if (!raw.writableEnded) raw.destroy(new Error('The response failed after its first byte'))
}

function writeWithoutHooks (exchange: Exchange, { status, headers, body }: ErrorResponse): void {
  const { raw } = exchange.reply
  if (hasBegun(raw)) return cutOff(exchange)
  try {
    for (const name of raw.getHeaderNames()) raw.removeHeader(name)
    raw.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) })
    raw.end(body)
  } catch {
    cutOff(exchange)
  }
  ignoreFurtherWrites(raw)
}
