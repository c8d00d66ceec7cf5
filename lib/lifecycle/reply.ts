// The two ways in which the app answers: `reply.send`, which the plugin stands in front of, and `reply.sendError`.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { HttpError, type HttpErrorInit } from '../client/http-error.js'
import { hasBegun } from '../fastify/raw-response.js'
import { hasLostItsType, isHandlerTimeout, isSendInsideOnError } from '../fastify/reply.js'
import { discard } from '../fastify/streams.js'
import { warn } from '../pipeline/log/write-line.js'
import { routeOf, type Route } from '../settings/route.js'
import { PATIENCE_MS } from '../util/deadline.js'
import { asError, isError, thrownValueOf } from '../util/thrown.js'
import { Exchange, EXCHANGE, findExchange } from './exchange.js'
import { recordWhenOver } from './outcome.js'
import { Refusal, type Verdict } from './refusal/index.js'
import { respond } from './respond.js'
import type { State } from './state.js'
import { cutOff, holdLifecycle, restoreHead, sendThroughFastify, watchAwaits, writeAgain } from './write.js'

const DROPPED = 'a reply was dropped because the request had already failed. Is a "return" missing?'

/** Made on first use, since a hook that runs before ours can already fail or answer. */
export function exchangeOf (request: FastifyRequest, reply: FastifyReply): Exchange {
  return findExchange(request) ?? openExchange(request, reply, routeOf(request))
}

export function openExchange (
  request: FastifyRequest & { [EXCHANGE]?: Exchange }, reply: FastifyReply, route: Route
): Exchange {
  const exchange = request[EXCHANGE] = new Exchange(request, reply, route, recordWhenOver)
  reply.send = send
  return exchange
}

/**
 * Stands in front of Fastify's `send` on each reply. Every response and every error passes here, whether
 * the app or Fastify sends it. Until the request fails, all of them are passed on as they are.
 */
function send (this: FastifyReply, payload?: unknown): FastifyReply {
  const exchange = findExchange(this.request) as Exchange
  // Fastify sends whatever was thrown, even if it is no `Error`. An error handler may send such a value as its answer.
  const isAnError = isError(payload) || (exchange.state !== 'handling' && exchange.isCurrentError(payload))

  if (exchange.isSent) {
    if (exchange.hasFailed) discard(payload, this)
    if (isAnError) exchange.errorRaisedAfterEnd(payload)
    else sendThroughFastify(exchange, payload)
  } else if (exchange.hasFailed && isHeldBack(exchange, 'send', payload)) {
    return this
  } else if (exchange.errorResponse !== undefined) {
    // An `onSend` hook has failed on the pipeline's response, and the next error handler is about to replace it.
    writeAgain(exchange, exchange.errorResponse, payload)
  } else if (isAnError) {
    exchange.errorRaised(payload, isHandlerTimeout(payload) ? 'timeout' : 'app')
    passOn(exchange, payload)
  } else {
    sendResponse(exchange, payload)
  }
  return this
}

/** `reply.sendError` */
export function sendError (this: FastifyReply, first: unknown, message?: string, init?: HttpErrorInit): FastifyReply {
  const exchange = exchangeOf(this.request, this)
  const error = asError(typeof first === 'number' ? toHttpError(first, message, init) : first)
  const isInOnErrorHook = exchange.state === 'failed' && exchange.route.isWrapped

  if (exchange.isSent) exchange.errorRaisedAfterEnd(error)
  else if (isInOnErrorHook) drop(exchange, error)
  else if (exchange.hasFailed && isHeldBack(exchange, 'sendError', error)) return this
  else if (exchange.errorResponse !== undefined) writeAgain(exchange, exchange.errorResponse, error)
  else refuse(exchange, 'sendError', () => raise(exchange, error))
  return this
}

/** Refuses a request. `passOnError` hands the error to Fastify. */
export function refuse (exchange: Exchange, by: 'guard' | 'sendError', passOnError: () => void): void {
  exchange.refusal ??= new Refusal(exchange, () => answerNow(exchange), () => limitWait(exchange))
  // An async error handler that returns the reply reads its `then` at once.
  if (exchange.route.mayHaveOwnErrorHandler) watchAwaits(exchange)
  exchange.refusal.start(by, passOnError)
  if (!exchange.isSent) holdLifecycle(exchange)
}

function raise (exchange: Exchange, error: Error): void {
  const { reply: { raw }, hasPassedResponse, pipedStream } = exchange
  if (!hasBegun(raw)) pipedStream?.unpipe(raw)
  exchange.errorRaised(error, 'app')
  passOn(exchange, error)
  // Any other payload that has passed our hook may be written at any moment, so nothing can be waited for.
  if (hasPassedResponse && pipedStream === undefined && !hasBegun(raw)) answerNow(exchange)
}

/** Has the pipeline write its response at once, without waiting for a handler, a page or a hook. */
function answerNow (exchange: Exchange): void {
  exchange.hasRival = true
  respond(exchange, { kind: 'error', error: exchange.raised?.current })
}

function toHttpError (status: number, message: string | undefined, init: HttpErrorInit | undefined): unknown {
  try {
    return new HttpError(status, message, init)
  } catch (mistake) {
    // Thrown from a callback, this would end the process. As an error of the request it is a logged 500.
    return mistake
  }
}

/** Keeps back a payload from code that has no more say in how a failed request is answered, and says whether it has. */
function isHeldBack (exchange: Exchange, method: 'send' | 'sendError', payload: unknown): boolean {
  const verdict = judgeSend(exchange, method, payload)
  if (verdict === 'drop') drop(exchange, payload)
  return verdict !== 'pass'
}

function judgeSend (exchange: Exchange, method: 'send' | 'sendError', payload: unknown): Verdict {
  const { reply, state, refusal, errorResponse, isInsideSend } = exchange
  if (state === 'preparing') return 'drop'
  if (isHandlerTimeout(payload)) return 'pass'
  // The pipeline's response is in the hooks. It stays there unless one has failed on it, or has sent in its place.
  if (errorResponse !== undefined) {
    return state === 'handling' || hasLostItsType(reply) || isInsideSend ? 'pass' : 'drop'
  }
  if (isError(payload) && exchange.isCurrentError(payload)) {
    refusal?.errorPassedOn()
    return 'pass'
  }
  const isSecondResponse = (state === 'answering' || state === 'answered') && !isError(payload)
  return isSecondResponse ? 'drop' : refusal?.judgeSend(method, payload) ?? 'pass'
}

function sendResponse (exchange: Exchange, payload: unknown): void {
  const { state, hasFailed } = exchange
  exchange.responseSent(payload)
  try {
    sendThroughFastify(exchange, payload)
    if (hasFailed) exchange.keepHead()
  } catch (error) {
    exchange.responseWithdrawn(state)
    onSendThrew(exchange, payload, error)
  }
}

/** Passes an error to the `onError` hooks, or to the next error handler. */
function passOn (exchange: Exchange, error: unknown): void {
  try {
    sendThroughFastify(exchange, error)
  } catch (thrown) {
    onSendThrew(exchange, error, thrown)
  }
}

/**
 * Fastify's `send` throws while `onError` hooks are running. A synchronous hook gets that error, as Fastify
 * documents. For any other sender nothing would catch the error, and it would end the process.
 */
function onSendThrew (exchange: Exchange, payload: unknown, error: unknown): void {
  if (!isSendInsideOnError(error) || exchange.isInsideSend) throw error
  drop(exchange, payload)
}

function drop (exchange: Exchange, payload: unknown): void {
  const { reply, state, onDroppedSend } = exchange
  discard(payload, reply)
  if (onDroppedSend !== undefined) return onDroppedSend()
  if (isError(payload)) exchange.logSecondError('The request, which already had its error,', thrownValueOf(payload))
  else warn(reply.server, 'DROPPED_REPLY', DROPPED, reply.log)

  restoreHead(exchange)
  exchange.dropped = { state, wasAnswering: exchange.refusal?.isAnswering === true }
  holdLifecycle(exchange)
  if (state !== 'preparing') limitWait(exchange)
}

function limitWait (exchange: Exchange): void {
  const timer = setTimeout(giveUp, PATIENCE_MS, exchange, exchange.state).unref()
  exchange.reply.raw.once('close', () => clearTimeout(timer))
}

/** The dropped payload may have been all that a hook or an error handler had to say, and then nothing follows it. */
function giveUp (exchange: Exchange, stuckIn: State): void {
  const { reply, state, errorResponse, raised } = exchange
  if (hasBegun(reply.raw) || state !== stuckIn) return
  if (errorResponse !== undefined) {
    writeAgain(exchange, errorResponse, new Error(`The response was still in its hooks after ${PATIENCE_MS} ms`))
  } else if (state === 'handling') {
    respond(exchange, { kind: 'error', error: raised?.current })
  } else {
    cutOff(exchange)
  }
}
