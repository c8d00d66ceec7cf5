import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { isThenable } from '../errors/values.js'
import { findExchange, type Exchange } from './exchange.js'

/** Keeps a route's handler from running or answering once the request has failed, and applies `nullAsNotFound`. */
export function wrapHandler (route: RouteOptions): void {
  const { handler } = route

  route.handler = Object.defineProperty(function (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown {
    const exchange = findExchange(request)
    // @fastify/websocket calls this with a socket in place of the request.
    if (exchange === undefined) return handler.call(this, request, reply)
    if (exchange.hold !== undefined) return undefined

    const nullAsNotFound = (exchange.config.nullAsNotFound ?? exchange.scope.nullAsNotFound) && (request.method === 'GET' || request.method === 'HEAD')
    const untouched = nullAsNotFound ? watchReply(exchange) : () => false
    const result: unknown = handler.call(this, request, reply)
    if (!isThenable(result)) return exchange.hold !== undefined || result === undefined ? undefined : settle(result)
    return result.then(value => exchange.hold === undefined ? settle(value) : reply)

    function settle (value: unknown): unknown {
      return (value === null || value === undefined) && untouched(value) ? reply.sendError(404) : value
    }
  }, 'name', { value: handler.name })
}

/** Returns a test of whether a handler has since neither replied nor set a status. */
function watchReply (exchange: Exchange): (result: null | undefined) => boolean {
  const { reply, answers } = exchange
  const contentType = reply.getHeader('content-type')
  // Node keeps the default status on the prototype, which is all that tells it from a 200 that was set.
  const hadStatus = Object.hasOwn(reply.raw, 'statusCode')
  return result => !reply.sent && !reply.raw.headersSent && exchange.answers === answers && !reply.request.is404 &&
    reply.statusCode === 200 && Object.hasOwn(reply.raw, 'statusCode') === hadStatus &&
    // A payload that is still in an async hook has so far only set its type.
    (result === null || reply.getHeader('content-type') === contentType)
}
