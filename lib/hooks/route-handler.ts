import type { FastifyInstance, FastifyReply, FastifyRequest, RouteHandlerMethod } from 'fastify'
import { findExchange, type Exchange } from '../exchange/exchange.js'
import { hasBegun } from '../fastify/raw-response.js'
import { isReallySent, whenEnded } from '../fastify/reply-sent.js'
import { hasStatusSet } from '../fastify/status.js'
import { recordLate, recordWhenOver } from '../respond/record-when-over.js'
import { isThenable } from '../util/values.js'
import { keepStatus, raise } from './reply-send.js'

const GUARD_SKIPPED = 'A hook kept the access rule from being applied, probably by throwing undefined'

/**
 * Wraps a route's handler. The wrapper keeps it from running or answering once the request has failed,
 * catches what it throws after its response, and applies `nullAsNotFound`.
 */
export function wrapHandler (handler: RouteHandlerMethod): RouteHandlerMethod {
  function wrapper (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown {
    const exchange = findExchange(request)
    // @fastify/websocket calls the handler with a socket in place of the request.
    if (exchange === undefined) return handler.call(this, request, reply)
    if (exchange.response.hasFailed) return undefined
    // A hook that throws `undefined` makes Fastify skip the hooks behind it, and carry on to the handler.
    if (exchange.progress === 'unchecked' && exchange.route.rule !== 'public') throw new Error(GUARD_SKIPPED)

    exchange.reached('handler')
    const hadStatus = exchange.route.nullAsNotFound && hasStatusSet(reply)
    let result: unknown
    try {
      result = handler.call(this, request, reply)
    } catch (error) {
      if (isForFastify(exchange, error)) throw error
      return standBack(exchange)
    }
    if (result === undefined || result === reply) return exchange.response.hasFailed ? afterReturn(exchange) : result
    if (!isThenable(result)) return afterReturn(exchange, result, hadStatus)
    // A rejection is passed on without a `throw`, which would cost as much again as the handler's own.
    return new Promise((resolve, reject) => {
      result.then(
        value => resolve(afterReturn(exchange, value, hadStatus)),
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- it is the app's value
        error => isForFastify(exchange, error) ? reject(error) : resolve(standBack(exchange))
      )
    })
  }

  // Other plugins' `onRoute` hooks read a handler's name, its kind and properties that the app has put on it.
  const { prototype, arguments: _, caller, ...properties } = Object.getOwnPropertyDescriptors(handler)
  return Object.setPrototypeOf(Object.defineProperties(wrapper, properties), handler) as RouteHandlerMethod
}

function afterReturn (exchange: Exchange, value?: unknown, hadStatus = false): unknown {
  if (isNothingFound(exchange, value, hadStatus)) exchange.reply.sendError(404)
  return exchange.response.hasFailed ? standBack(exchange) : value
}

/** Says whether Fastify can deal with what a handler has thrown. If it can't, that is done here. */
function isForFastify (exchange: Exchange, error: unknown): boolean {
  const { reply, response } = exchange
  if (isReallySent(reply) || response.hasFailed || response.state === 'answered') {
    recordLate(exchange, error)
    return false
  }
  if (response.state === 'open') {
    response.handlerThrew(error)
    return true
  }
  // By the time that Fastify saw a rejection, the response that is on its way could have ended.
  raise(exchange, error, 'send')
  recordWhenOver(exchange)
  return false
}

/** Fastify sends whatever a handler resolves to, unless the response has ended by then. */
function standBack (exchange: Exchange): Promise<void> | undefined {
  if (isReallySent(exchange.reply)) return undefined
  keepStatus(exchange)
  return new Promise(resolve => whenEnded(exchange.reply, resolve, () => resolve()))
}

function isNothingFound ({ request, reply, route, response }: Exchange, value: unknown, hadStatus: boolean): boolean {
  if (!route.nullAsNotFound || (value !== null && value !== undefined)) return false
  if ((request.method !== 'GET' && request.method !== 'HEAD') || request.is404) return false
  const hasAnswered = response.state !== 'open' || isReallySent(reply) || hasBegun(reply.raw)
  return !hasAnswered && reply.statusCode === 200 && hasStatusSet(reply) === hadStatus
}
