// The fourth step: the response goes out.
import { hasBegun, ignoreFurtherWrites } from '../fastify/raw-response.js'
import type { ErrorResponse, Exchange } from '../model/exchange.js'
import type { Failure } from '../model/failure.js'

/** The `done` of our `onSend` hook, when the payload there is being replaced. */
export type Replace = (error: null, payload: ErrorResponse['body']) => void

/** Sends the pipeline's response through the `onSend` hooks, unless a response of the app's is in those hooks. */
export function write (exchange: Exchange, response: ErrorResponse, replace?: Replace): void {
  const { reply } = exchange
  reply.code(response.status)
  // Fastify can't deal with two responses that both fail in its hooks. But a response that a hook has refused
  // may never come out of that hook, and is no reason to skip the others.
  const mustSkipHooks = exchange.hasCompetingResponse === true || (exchange.pending > 0 && !exchange.isRefused)
  exchange.pipelineAnswered(response)
  if (mustSkipHooks) return writeWithoutHooks(exchange, response)
  try {
    if (replace === undefined) {
      // A string skips the response schema and `preSerialization`. With this serializer, Fastify adds no
      // charset either.
      reply.serializer(String)
      exchange.passToFastify(response.body)
    } else {
      exchange.payloadArrived(response.body, false)
      replace(null, response.body)
    }
  } catch (error) {
    writeAgain(exchange, response, error)
  }
}

/** The pipeline's response has failed in an `onSend` hook. The client still gets it, as it was before the hooks. */
export function writeAgain (exchange: Exchange, response: ErrorResponse, error: unknown): void {
  exchange.logSecondError('Sending the error', error)
  if (!exchange.reply.raw.writableEnded) writeWithoutHooks(exchange, response)
}

/** A page's own failure goes back to the request that it was for, and so can never start another page. */
export function writePageFailure (exchange: Exchange, { status }: Failure): void {
  const challenge = exchange.reply.getHeader('www-authenticate')
  const headers = challenge === undefined ? {} : { 'www-authenticate': challenge as string }
  writeWithoutHooks(exchange, { status, headers, body: '' })
}

/** The last resort. A response that can't be finished is broken off, so that the client can't take it for whole. */
export function cutOff (exchange: Exchange): void {
  const { raw } = exchange.reply
  if (raw.writableEnded) return
  exchange.connectionCut()
  exchange.answerPassed()
  // Without an error, HTTP/2 would close the stream as if all were well.
  raw.destroy(new Error('The response failed after its first byte'))
}

function writeWithoutHooks (exchange: Exchange, { status, headers, body }: ErrorResponse): void {
  const { raw } = exchange.reply
  if (hasBegun(raw)) return cutOff(exchange)
  exchange.answerPassed()
  try {
    for (const name of raw.getHeaderNames()) raw.removeHeader(name)
    raw.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) })
    raw.end(body)
  } catch {
    cutOff(exchange)
  }
  ignoreFurtherWrites(raw)
}
