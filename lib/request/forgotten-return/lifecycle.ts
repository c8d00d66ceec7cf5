// What code that carries on after a failure finds on the reply.
import type { FastifyReply } from 'fastify'
import { hasBegun } from '../../fastify/raw-response.js'
import { overrideSent, whenEnded } from '../../fastify/reply.js'
import { findExchange, type Exchange } from '../../model/exchange.js'

/** Undoes what a second answer, or Fastify's error handling, has done to the status and type of the first. */
export function restoreHead ({ reply, head, refusal }: Exchange): void {
  if (head === undefined || hasBegun(reply.raw)) return
  const restore = (): void => {
    reply.code(head.status)
    if (head.type === undefined) reply.removeHeader('content-type')
    else reply.header('content-type', head.type)
  }
  if (refusal === undefined) restore()
  else refusal.answer(restore)
}

/**
 * Stops a lifecycle that has forgotten its `return`, by making `reply.sent` true: for the code that has called
 * `sendError`, and while the pipeline waits where Fastify would have answered at once. Hooks and error handlers read
 * the real value.
 */
export function stopLifecycle (exchange: Exchange): void {
  if (exchange.isSentOverridden) return
  exchange.sentOverridden()
  overrideSent(exchange.reply, sent)
  watchAwaits(exchange)
}

export function watchAwaits ({ reply }: Exchange): void {
  reply.then = then
}

// All replies share these two. A new getter for each reply would give each its own hidden class, which slows Fastify
// down.

function sent (this: FastifyReply): boolean {
  const { isSent, state, refusal } = findExchange(this.request) as Exchange
  return isSent || state === 'preparing' || refusal?.countsAsSent() === true
}

function then (this: FastifyReply, fulfilled: () => void, rejected: (error: Error) => void = () => {}): void {
  const { state, dropped, refusal } = findExchange(this.request) as Exchange
  // Code that awaits a dropped `send` may be the very code that the response is waiting for.
  const mayBeSender = dropped?.state === state && (dropped.wasAnswering || refusal?.isAnswering !== true)
  if (mayBeSender) return fulfilled()
  refusal?.replyAwaited()
  whenEnded(this, fulfilled, rejected)
}
