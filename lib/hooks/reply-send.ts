import type { FastifyReply, FastifyRequest } from 'fastify'
import { Exchange, EXCHANGE, findExchange } from '../exchange/exchange.js'
import type { ErrorSource } from '../exchange/response-state.js'
import { hasStartedStream, isSendInsideOnError } from '../fastify/error-handlers.js'
import { hasBegun } from '../fastify/raw-response.js'
import { isInsideSend, isReallySent, releaseAwaiters } from '../fastify/reply-sent.js'
import { writeLine } from '../record/write-line.js'
import { recordLate, recordWhenOver } from '../respond/record-when-over.js'
import { cutOff, writeAgain } from '../respond/write.js'
import { routeOf, type Route } from '../settings/route.js'
import { PATIENCE_MS } from '../util/deadline.js'
import { fromError, isError, toError } from '../util/thrown.js'

const DROPPED = 'A reply was dropped because the request had already failed. Is a "return" missing?'

/** Made on first use, since a hook that runs before ours can already fail or answer. */
export function exchangeOf (request: FastifyRequest, reply: FastifyReply): Exchange {
  return findExchange(request) ?? openExchange(request, reply, routeOf(request))
}

export function openExchange (
  request: FastifyRequest & { [EXCHANGE]?: Exchange }, reply: FastifyReply, route: Route
): Exchange {
  const exchange = request[EXCHANGE] = new Exchange(request, reply, route)
  reply.send = send
  return exchange
}

/**
 * Stands in front of Fastify's `send` on each reply. Every response and every error passes here, whether
 * the app or Fastify sends it. Until the request fails, all of them are passed on as they are.
 */
function send (this: FastifyReply, payload?: unknown): FastifyReply {
  const exchange = findExchange(this.request) as Exchange
  const { response } = exchange
  const isAnError = isError(payload) || response.isCurrentError(payload)

  if (isReallySent(this)) {
    if (isAnError) recordLate(exchange, fromError(payload))
    else if (response.hasFailed) drop(exchange, payload)
    else exchange.sendThroughFastify(payload)
  } else if (response.hasFailed && mustDrop(exchange, payload)) {
    drop(exchange, payload)
  } else if (response.ours !== undefined) {
    // An `onSend` hook threw on our response, and the next error handler is about to replace it.
    writeAgain(exchange, response.ours, payload)
  } else if (isAnError) {
    raise(exchange, fromError(payload), 'send')
  } else {
    sendResponse(exchange, payload)
  }
  if (response.hasFailed) recordWhenOver(exchange)
  return this
}

function mustDrop ({ reply, response }: Exchange, payload: unknown): boolean {
  // A synchronous `onError` hook that sends gets the error that Fastify documents for that.
  if (response.state === 'failed') return !isInsideSend(reply)
  if (isError(payload) && response.state === 'sent' && hasStartedStream(reply)) return false
  // Fastify sends `undefined` for an async error handler that has answered without returning the reply.
  return response.isLocked || (payload === undefined && response.pendingStatus !== undefined)
}

/** Passes an error to the `onError` hooks, or to the next error handler. */
export function raise (exchange: Exchange, error: unknown, source: ErrorSource): void {
  const { response } = exchange
  // Fastify knows that what a handler threw is an error. Any other string or object it would send as a success.
  const isKnownAsError = source === 'send' && !response.hasFailed && response.isCurrentError(error)
  response.errorRaised(error, source)
  passOn(exchange, isKnownAsError ? error : toError(error))
}

function sendResponse (exchange: Exchange, payload: unknown): void {
  const { response } = exchange
  const before = response.state
  response.appSends()
  let isOnItsWay = false
  try {
    isOnItsWay = passOn(exchange, payload)
  } finally {
    if (isOnItsWay) response.appSent()
    else response.appSendFailed(before)
  }
}

/** Says whether Fastify took the payload. It doesn't while `onError` hooks ahead of ours are running. */
export function passOn (exchange: Exchange, payload: unknown): boolean {
  try {
    exchange.sendThroughFastify(payload)
    return true
  } catch (error) {
    // Fastify's own code doesn't expect this error, and would end the process with it.
    if (!isSendInsideOnError(error) || isInsideSend(exchange.reply)) throw error
    drop(exchange, payload)
    return false
  }
}

/** Leaves out a second answer to a request that has failed. */
export function drop (exchange: Exchange, payload: unknown): void {
  const { reply, response } = exchange
  if (exchange.sendWasDropped()) return
  if (isError(payload)) exchange.logSecondError('The request, which already had its error,', fromError(payload))
  else writeLine(reply.log, 'warn', {}, DROPPED)
  if (isReallySent(reply)) return

  keepStatus(exchange)
  releaseAwaiters(reply, () => response.isLocked)
  // The sender may have been a hook that now never calls `done`, or an error handler that we mistook.
  const { state } = response
  if (state !== 'preparing') setTimeout(giveUp, PATIENCE_MS, exchange, state).unref()
}

/** Undoes a `reply.code()` that came while the response to the failure was in its hooks. */
export function keepStatus ({ reply, response: { pendingStatus } }: Exchange): void {
  if (pendingStatus !== undefined) reply.code(pendingStatus)
}

function giveUp (exchange: Exchange, stuckIn: string): void {
  if (hasBegun(exchange.reply.raw) || exchange.response.state !== stuckIn) return
  const { ours } = exchange.response
  if (ours === undefined) cutOff(exchange)
  else writeAgain(exchange, ours, new Error(`The response was still in its hooks after ${PATIENCE_MS} ms`))
  recordWhenOver(exchange)
}
