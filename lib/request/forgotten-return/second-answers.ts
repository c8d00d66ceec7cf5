// What becomes of a `send` once the request has failed.
import { isClientGone, whenClosed } from '../../fastify/connection.js'
import { hasBegun } from '../../fastify/raw-response.js'
import { hasLostItsType, isHandlerTimeout } from '../../fastify/reply.js'
import { discard } from '../../fastify/streams.js'
import type { Exchange } from '../../model/exchange.js'
import type { State } from '../../model/state.js'
import { respond } from '../../pipeline/respond.js'
import { cutOff, writeAgain } from '../../pipeline/write.js'
import { PATIENCE_MS } from '../../util/deadline.js'
import { isError, unwrapThrown } from '../../util/thrown.js'
import { warn, warnings } from '../../warnings.js'
import { restoreHead, stopLifecycle } from './lifecycle.js'
import type { Action } from './refusal.js'

/** Keeps back a payload from code that has no more say in how a failed request is answered, and says whether it has. */
export function keepsBack (exchange: Exchange, method: 'send' | 'sendError', payload: unknown): boolean {
  const action = judgeSend(exchange, method, payload)
  if (action === 'drop') dropSend(exchange, payload)
  return action !== 'pass'
}

function judgeSend (exchange: Exchange, method: 'send' | 'sendError', payload: unknown): Action {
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

export function dropSend (exchange: Exchange, payload: unknown): void {
  const { reply, state, onDroppedSend } = exchange
  discard(payload, reply)
  if (onDroppedSend !== undefined) return onDroppedSend()
  if (isError(payload)) exchange.logSecondError('The request, which already had its error,', unwrapThrown(payload))
  else warn(reply.server, warnings.droppedReply(), reply.log)

  restoreHead(exchange)
  exchange.sendDropped()
  stopLifecycle(exchange)
  if (state !== 'preparing') limitWait(exchange)
}

export function limitWait (exchange: Exchange): void {
  if (isClientGone(exchange.request)) return exchange.answerSettled()
  const timer = setTimeout(giveUp, PATIENCE_MS, exchange, exchange.state).unref()
  whenClosed(exchange.reply, () => clearTimeout(timer))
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
