// Fastify stops a request's lifecycle when `reply.sent` is true, which it is only after the last byte.
// Nothing public stops it sooner, so while an error is in an async hook, `sent` is overridden on that one reply.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { isObject } from '../util/values.js'

/** What `reply.sent` says when it isn't overridden: the response has ended, or the reply is hijacked. */
export function isReallySent (reply: FastifyReply): boolean {
  if (!Object.hasOwn(reply, 'sent')) return reply.sent
  return Reflect.get(Object.getPrototypeOf(reply) as FastifyReply, 'sent', reply)
}

/** Fastify's `send` and `then` read `sent` themselves, so they run with the override off. */
let replyInFastify: FastifyReply | undefined

export function withRealSent<Argument> (
  reply: FastifyReply, method: (argument: Argument) => unknown, argument: Argument
): void {
  const outer = replyInFastify
  replyInFastify = reply
  try {
    method.call(reply, argument)
  } finally {
    replyInFastify = outer
  }
}

/** Whether the running code was called by Fastify's `send` for this reply, as a synchronous hook is. */
export function isInsideSend (reply: FastifyReply): boolean {
  return replyInFastify === reply
}

/** Makes `sent` true while `isLocked` says so. `await reply` still waits for the real end. */
export function overrideSent (reply: FastifyReply, isLocked: () => boolean): void {
  Object.defineProperty(reply, 'sent', {
    configurable: true,
    get: () => isReallySent(reply) || (!isInsideSend(reply) && isLocked() && !hasTimedOut(reply.request))
  })
  if (!Object.hasOwn(reply, 'then')) reply.then = (fulfilled, rejected) => whenEnded(reply, fulfilled, rejected)
}

/** Lets `await reply` go on at once, for code that would otherwise wait for a response that is waiting for it. */
export function releaseAwaiters (reply: FastifyReply, isLocked: () => boolean): void {
  reply.then = (fulfilled, rejected) => isLocked() ? fulfilled() : whenEnded(reply, fulfilled, rejected)
}

export function whenEnded (reply: FastifyReply, fulfilled: () => void, rejected: (error: Error) => void): void {
  const prototype = Object.getPrototypeOf(reply) as FastifyReply
  withRealSent(reply, () => prototype.then.call(reply, fulfilled, rejected), undefined)
}

/** After `handlerTimeout`, Fastify keeps the handler out itself, and discards any response to a `sent` reply. */
function hasTimedOut (request: FastifyRequest): boolean {
  const reason: unknown = request.routeOptions.handlerTimeout ? request.signal.reason : undefined
  return isObject(reason) && reason.code === 'FST_ERR_HANDLER_TIMEOUT'
}
