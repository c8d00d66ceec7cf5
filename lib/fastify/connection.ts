// Node tells a response that its connection has closed, but not always.
import type { Http2ServerRequest } from 'node:http2'
import type { Socket } from 'node:net'
import type { FastifyReply, FastifyRequest } from 'fastify'

export function isClientGone ({ socket, raw }: FastifyRequest): boolean {
  // A stream of HTTP/2 that is reset without an error is closed at once, and destroyed only once it has been read.
  if (raw.httpVersionMajor === 2 && (raw as unknown as Http2ServerRequest).stream.closed) return true
  // An upgraded or detached request can be without its socket.
  return (socket as FastifyRequest['socket'] | null)?.destroyed === true
}

/** Node gives the socket of a request with `Upgrade` to the server's `upgrade` listener, if there is one. */
export function isHandedOver ({ headers, raw }: FastifyRequest): boolean {
  return headers.upgrade !== undefined && (raw as { upgrade?: boolean | null }).upgrade !== false
}

/** For each socket, those who wait for it to close. They share one listener, however many requests are pipelined. */
const waiting = new WeakMap<object, Set<() => void>>()

/**
 * Calls back when a response has closed, or can no longer reach its client. A pipelined response that is waiting behind
 * another has no socket yet, and never closes. Gives the function that ends the wait.
 */
export function whenClosed ({ raw, request }: FastifyReply, listener: () => void): () => void {
  const isHttp2 = request.raw.httpVersionMajor === 2
  const socket = isHttp2 || raw.socket ? undefined : request.socket as Socket | null
  const onClose = (): void => {
    stop()
    listener()
  }
  const stop = (): void => {
    raw.off('close', onClose)
    if (isHttp2) request.raw.off('aborted', onClose)
    if (socket) leave(socket, onClose)
  }
  raw.on('close', onClose)
  if (isHttp2) request.raw.on('aborted', onClose)
  if (socket) join(socket, onClose)
  return stop
}

function join (socket: Socket, listener: () => void): void {
  const listeners = waiting.get(socket) ?? new Set()
  if (listeners.size === 0) socket.on('close', onSocketClose)
  waiting.set(socket, listeners.add(listener))
}

function leave (socket: Socket, listener: () => void): void {
  const listeners = waiting.get(socket)
  if (listeners?.delete(listener) === true && listeners.size === 0) socket.off('close', onSocketClose)
}

function onSocketClose (this: Socket): void {
  for (const listener of [...waiting.get(this) as Set<() => void>]) listener()
}

/**
 * Calls back when `end` has been called on a response. There is no event for that, and `finish` never comes if a stream
 * of HTTP/2 is reset while its last bytes are on their way.
 */
export function whenEndIsCalled ({ raw, request }: FastifyReply, listener: () => void): void {
  const end = Reflect.get(raw, 'end') as (...args: unknown[]) => unknown
  Reflect.set(raw, 'end', function (this: unknown, ...args: unknown[]) {
    const result = end.apply(this, args)
    if (raw.writableEnded || isClientGone(request)) listener()
    return result
  })
}
