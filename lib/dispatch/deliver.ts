import type { OutgoingHttpHeaders } from 'node:http'
import type { FastifyReply } from 'fastify'
import { bearerChallenge } from '../access/identity.js'
import { isRefusal, type Failure } from '../classify/failure.js'
import type { Description } from '../describe/describe.js'
import type { Rendered } from '../render/format.js'
import type { Exchange } from './exchange.js'
import { addVary, applyErrorHeaders, clearAbandonedHeaders } from './headers.js'
import { holdOf } from './hold.js'
import { record } from './record.js'

/** The `done` of an `onSend` hook whose payload is being replaced. */
export type Replace = (error: null, payload: Rendered['body']) => void

export function setHeaders (exchange: Exchange, failure: Failure, { status, language }: Description): void {
  const { request, reply, scope: { policy, vary } } = exchange
  clearAbandonedHeaders(reply, status)
  reply.header('cache-control', 'no-store')
  if (language !== undefined) reply.header('content-language', language)
  if (failure.headers !== undefined) applyErrorHeaders(reply, failure.headers, exchange)
  // A refusal that `attributes` has disguised must not be given away by its challenge.
  if (isRefusal(failure.status) && !isRefusal(status)) reply.removeHeader('www-authenticate')
  addVary(reply, vary)
  if (status === 401 && (policy.authenticator ?? failure.token) !== undefined && !reply.hasHeader('www-authenticate')) {
    reply.header('www-authenticate', bearerChallenge(policy.realm, failure.token))
  }
  if (Reflect.get(request.raw, 'upgrade') === true) closeAfterRefusedUpgrade(reply)
}

/** Node has let go of the socket of an upgrade, and @fastify/websocket only closes it if its own hook ran. */
function closeAfterRefusedUpgrade (reply: FastifyReply): void {
  const { socket } = reply.request
  reply.header('connection', 'close').raw.once('finish', () => socket.destroySoon())
}

/** Sends the response through the `onSend` hooks, and again without them if one of them throws. */
export function deliver (exchange: Exchange, status: number, { contentType, body }: Rendered, replace: Replace | undefined): void {
  const { reply } = exchange
  const hold = holdOf(exchange)
  const headers = reply.code(status).header('content-type', contentType).getHeaders() as OutgoingHttpHeaders
  exchange.answers++
  hold.resend = fault => {
    if (reply.raw.writableEnded) return
    exchange.fault('Sending the error', fault)
    writeRaw(reply, status, headers, body)
  }

  if (hold.direct) {
    writeRaw(reply, status, headers, body)
  } else if (replace === undefined) {
    // A string skips the response schema and `preSerialization`. With this serializer, Fastify adds no charset either.
    reply.serializer(String)
    hold.send(body)
  } else {
    hold.markSending()
    replace(null, body)
  }
  hold.mask()
}

export function writeRaw ({ raw }: FastifyReply, status: number, headers: OutgoingHttpHeaders, body: Rendered['body']): void {
  if (raw.headersSent) {
    if (!raw.writableEnded) cutOff(raw)
    return
  }
  for (const name of raw.getHeaderNames()) raw.removeHeader(name)
  try {
    raw.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body)
  } catch {
    cutOff(raw)
  }
}

/** Ends a response that is past its first byte, so that the client can't take it for a whole one. */
export function abort (exchange: Exchange, failure: Failure): void {
  if (exchange.visit === undefined) record(exchange, failure, exchange.describe(failure), true)
  else exchange.visit.failure = failure
  if (!exchange.reply.raw.writableEnded) cutOff(exchange.reply.raw)
}

function cutOff (raw: FastifyReply['raw']): void {
  // Without an error, HTTP/2 would close the stream with NO_ERROR.
  raw.destroy(new Error('The response failed after its first byte'))
}
