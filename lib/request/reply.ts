// The two ways in which the app answers: `reply.send`, which the plugin stands in front of, and `reply.sendError`.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { routeOf } from '../config/route.js'
import { HttpError, type HttpErrorInit } from '../errors/http-error.js'
import { hasBegun } from '../fastify/raw-response.js'
import { isHandlerTimeout, isSendingThrownValue, isSendInsideOnError } from '../fastify/reply.js'
import { discard, isWebResponse } from '../fastify/streams.js'
import { logSecondError } from '../log/index.js'
import { createExchange, EXCHANGE, findExchange, type Exchange, type ExchangeListener } from '../model/exchange.js'
import type { Route } from '../model/route.js'
import { recordWhenOver } from '../pipeline/record.js'
import { respondNow } from '../pipeline/respond.js'
import { writeAgain } from '../pipeline/write.js'
import { asError, isError } from '../util/thrown.js'
import { dropSend, keepsBack, refuse, stopLifecycle } from './forgotten-return/index.js'
import { PendingCheck } from './pending-check.js'

export const LISTENER: ExchangeListener = {
  onFirstFailure: recordWhenOver, onSecondError: logSecondError, onPipelineWaits: stopLifecycle
}

/** For an exchange that sends nothing through Fastify. */
export function standInReply (request: FastifyRequest): FastifyReply {
  return { request, raw: {} } as FastifyReply
}

/** Made on first use, since a hook that runs before ours can already fail or answer. */
export function exchangeOf (request: FastifyRequest, reply: FastifyReply): Exchange {
  return findExchange(request) ?? openExchange(request, reply, routeOf(request))
}

export function openExchange (
  request: FastifyRequest & { [EXCHANGE]?: Exchange }, reply: FastifyReply, route: Route
): Exchange {
  const exchange = request[EXCHANGE] = createExchange(request, reply, route, LISTENER)
  reply.send = send
  if (route.access.applyChecks !== undefined) exchange.checksAwaited(new PendingCheck(exchange))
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
    else exchange.passToFastify(payload)
    exchange.answerSettled()
  } else if (exchange.hasFailed && keepsBack(exchange, 'send', payload)) {
    return this
  } else if (exchange.errorResponse !== undefined) {
    // An `onSend` hook has failed on the pipeline's response, and the next error handler is about to replace it.
    writeAgain(exchange, exchange.errorResponse, payload)
  } else if (isAnError || (exchange.pendingCheck && isThrownByHook(exchange, payload))) {
    // A hook may yet answer, as a slow cache does after a timeout. A refusal tells that from an error handler's answer.
    if (exchange.pendingCheck && !exchange.hasFailed && !exchange.hasPassedResponse && !exchange.isRefused) {
      refuse(exchange, 'guard', () => sendAsError(exchange, payload))
    } else {
      sendAsError(exchange, payload)
    }
  } else {
    const error = exchange.pendingCheck?.withhold(payload)
    if (error === undefined) sendResponse(exchange, payload)
    else this.sendError(error)
  }
  return this
}

/** A `Response` that is thrown is an answer all the same. */
function isThrownByHook ({ reply }: Exchange, payload: unknown): boolean {
  return isSendingThrownValue(reply) && !isWebResponse(payload)
}

/** `reply.sendError` */
export function sendError (this: FastifyReply, first: unknown, message?: string, init?: HttpErrorInit): FastifyReply {
  const exchange = exchangeOf(this.request, this)
  const error = asError(typeof first === 'number' ? toHttpError(first, message, init) : first)
  const isInOnErrorHook = exchange.state === 'failed' && exchange.route.isWrapped

  if (exchange.isSent) exchange.errorRaisedAfterEnd(error)
  else if (isInOnErrorHook) dropSend(exchange, error)
  else if (exchange.hasFailed && keepsBack(exchange, 'sendError', error)) return this
  else if (exchange.errorResponse !== undefined) writeAgain(exchange, exchange.errorResponse, error)
  else refuse(exchange, 'sendError', () => raise(exchange, error))
  return this
}

function sendAsError (exchange: Exchange, error: unknown): void {
  exchange.errorRaised(error, isHandlerTimeout(error) ? 'timeout' : 'app')
  passOn(exchange, error)
}

function raise (exchange: Exchange, error: Error): void {
  const { reply: { raw }, hasPassedResponse, pipedStream } = exchange
  if (!hasBegun(raw)) pipedStream?.unpipe(raw)
  exchange.errorRaised(error, 'app')
  passOn(exchange, error)
  // Any other payload that has passed our hook may be written at any moment, so nothing can be waited for.
  if (hasPassedResponse && pipedStream === undefined && !hasBegun(raw)) respondNow(exchange)
}

function toHttpError (status: number, message: string | undefined, init: HttpErrorInit | undefined): unknown {
  try {
    return new HttpError(status, message, init)
  } catch (mistake) {
    // Thrown from a callback, this would end the process. As an error of the request it is a logged 500.
    return mistake
  }
}

function sendResponse (exchange: Exchange, payload: unknown): void {
  const { state, hasFailed } = exchange
  exchange.responseSent(payload)
  try {
    exchange.passToFastify(payload)
    if (hasFailed) exchange.keepHead()
  } catch (error) {
    exchange.responseWithdrawn(state)
    onSendThrew(exchange, payload, error)
  }
}

/** Passes an error to the `onError` hooks, or to the next error handler. */
function passOn (exchange: Exchange, error: unknown): void {
  try {
    exchange.passToFastify(error)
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
  dropSend(exchange, payload)
}
