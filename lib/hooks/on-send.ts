import type { FastifyReply, FastifyRequest } from 'fastify'
import { isErrorStatus } from '../errors/status.js'
import type { Exchange } from '../exchange/exchange.js'
import type { ErrorResponse } from '../exchange/response-state.js'
import { onBrokenStream, streamOf } from '../fastify/streams.js'
import { NOT_FOUND } from '../respond/failure-for.js'
import { removeHeadersOf } from '../respond/headers.js'
import { responseYieldsToNotFound } from '../respond/not-found.js'
import { recordWhenOver } from '../respond/record-when-over.js'
import { respond } from '../respond/respond.js'
import type { Replace } from '../respond/write.js'
import { exchangeOf } from './reply-send.js'

type Done = Replace & (() => void)

/** Keeps a failed request to one response, and brings in the failures that never reach an error handler. */
export function onSend (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done): void {
  const exchange = exchangeOf(request, reply)
  const { response } = exchange
  switch (response.payloadArrived()) {
    case 'app':
    case 'error-handler':
      checkResponse(exchange, payload, done)
      break
    case 'ours':
      // While a response of the app's is in the hooks too, this could be either. So ours takes its place.
      if (response.overtaken === 'answering') done(null, (response.ours as ErrorResponse).body)
      else done()
      break
    case 'stock-error':
      // A route declared before the plugin keeps Fastify's error handler, whose body has the raw message.
      // That handler has also copied every header of the error, even from another server's response.
      removeHeadersOf(response.raised?.current, reply)
      respond(exchange, { kind: 'error', error: response.raised?.current }, done)
      break
    case 'unwanted':
      // Without a call of `done`, it goes no further.
  }
  if (response.hasFailed) recordWhenOver(exchange)
}

function checkResponse (exchange: Exchange, payload: unknown, done: Done): void {
  const { reply, route } = exchange
  const status = reply.statusCode
  if (isErrorStatus(status)) {
    if (responseYieldsToNotFound(exchange, status, payload)) return respond(exchange, NOT_FOUND, done)
    if (route.scope.emptyBodies && isEmpty(payload)) return respond(exchange, { kind: 'status', status }, done)
  }
  const stream = streamOf(payload)
  if (stream !== undefined) {
    exchange.response.streamStarted()
    onBrokenStream(stream, reply, error => respond(exchange, { kind: 'error', error }))
  }
  done()
}

function isEmpty (payload: unknown): boolean {
  return Buffer.isBuffer(payload) ? payload.length === 0 : (payload ?? '') === ''
}
