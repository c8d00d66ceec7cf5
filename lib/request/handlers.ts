// Fastify has no hook for the start or the end of a handler, so the plugin wraps the app's handlers to be told.
// The app's own wrappers are always inside these, and so see the calls, results and throws that they would anyway.
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteHandlerMethod, RouteOptions } from 'fastify'
import { routeOf } from '../config/route.js'
import { HttpError } from '../errors/http-error.js'
import { hasBegun } from '../fastify/raw-response.js'
import { hasStatusSet, whenEnded, withoutLog } from '../fastify/reply.js'
import { discard } from '../fastify/streams.js'
import { appOf } from '../model/app.js'
import { findExchange, type Exchange } from '../model/exchange.js'
import { OUR_NOT_FOUND } from '../model/route.js'
import { asError, isError, unwrapThrown } from '../util/thrown.js'
import { isThenable, membersOf } from '../util/values.js'
import { restoreHead, type RefusersResult } from './forgotten-return/index.js'

type ErrorHandler = (this: FastifyInstance, error: unknown, request: FastifyRequest, reply: FastifyReply) => unknown

const GUARD_SKIPPED = 'A hook kept the access rule from being applied, probably by throwing undefined'

/** Wraps a route's handler and error handler, and whatever a later `onRoute` hook puts in their place. */
export function wrapHandlersOf (route: RouteOptions): void {
  keepWrapped(route, 'handler', wrapHandler)
  keepWrapped(route, 'errorHandler', wrapErrorHandler)
}

/** Wraps every error handler that is set from now on, in this context and in those inside it. */
export function wrapErrorHandlersOf (fastify: FastifyInstance): void {
  const set = Reflect.get(fastify, 'setErrorHandler') as (handler: unknown) => unknown
  Reflect.set(fastify, 'setErrorHandler', function setErrorHandler (this: FastifyInstance, handler: unknown) {
    return set.call(this, wrapped(handler, wrapErrorHandler))
  })
}

/** Wraps every not-found handler that the app sets from now on, in this context and in those inside it. */
export function wrapNotFoundHandlersOf (fastify: FastifyInstance): void {
  const set = Reflect.get(fastify, 'setNotFoundHandler') as (...given: unknown[]) => unknown
  Reflect.set(fastify, 'setNotFoundHandler', function setNotFoundHandler (this: FastifyInstance, ...given: unknown[]) {
    if (OUR_NOT_FOUND in membersOf(membersOf(given[0]).config)) return set.apply(this, given)
    appOf(this).notFoundContexts.add(this)
    return set.apply(this, given.map(each => wrapped(each, wrapNotFoundHandler)))
  })
}

function keepWrapped<Handler> (route: RouteOptions, name: string, wrap: (inner: Handler) => Handler): void {
  let current = wrapped(Reflect.get(route, name), wrap)
  Object.defineProperty(route, name, {
    enumerable: true,
    configurable: true,
    get: () => current,
    set (handler: unknown) { if (handler !== current) current = wrapped(handler, wrap) }
  })
}

/** Other plugins read a handler's name, its kind and properties that the app has put on it, so the wrapper has them. */
function wrapped<Handler> (handler: unknown, wrap: (inner: Handler) => Handler): unknown {
  if (typeof handler !== 'function') return handler
  const { prototype, arguments: _, caller, ...properties } = Object.getOwnPropertyDescriptors(handler)
  return Object.setPrototypeOf(Object.defineProperties(wrap(handler as Handler), properties), handler)
}

/** Keeps a handler from running or answering once the request has failed, and applies `nullAsNotFound`. */
function wrapHandler (handler: RouteHandlerMethod): RouteHandlerMethod {
  return function (request, reply): unknown {
    const exchange = findExchange(request)
    // None of our hooks has run. But @fastify/websocket passes a socket for the request.
    if (exchange === undefined && 'routeOptions' in request && routeOf(request).access.rule !== 'public') {
      throw new Error(GUARD_SKIPPED)
    }
    // Only the outermost wrapper acts, which is the first to run.
    if (exchange === undefined || exchange.progress === 'handler') return handler.call(this, request, reply)
    const isCalledByErrorHandler = exchange.state === 'handling' && exchange.refusal?.isAnswering !== false
    if (exchange.hasFailed && !isCalledByErrorHandler) return undefined
    // A hook that throws `undefined` makes Fastify skip the hooks behind it, and carry on to the handler.
    const isUnguarded = exchange.progress === 'unchecked' && exchange.route.access.rule !== 'public'
    if (isUnguarded || exchange.pendingCheck !== undefined) throw new Error(GUARD_SKIPPED)

    exchange.reached('handler')
    if (isCalledByErrorHandler) return handler.call(this, request, reply)
    const hadStatus = exchange.route.nullAsNotFound && hasStatusSet(reply)
    let result: unknown
    try {
      result = handler.call(this, request, reply)
      exchange.refusal?.handlerYielded()
    } catch (error) {
      if (isInTime(exchange, error) || exchange.isSent) throw error
      return new HandlerResult(exchange, Promise.reject(asError(error)), hadStatus)
    }
    if (result !== reply && isThenable(result)) return new HandlerResult(exchange, result, hadStatus)
    exchange.handlerReturned()
    const value = result === reply ? undefined : result
    if (value === null && isAnsweredWith404(exchange, value, hadStatus)) {
      return afterResponse(exchange, 'something else')
    }
    const mayGoOn = value === undefined ? !exchange.hasFailed : mayAnswer(exchange, value)
    if (mayGoOn || exchange.isSent) return result
    return afterResponse(exchange, result === reply ? 'the reply' : 'something else', value)
  }
}

/**
 * What Fastify gets of an async handler. It is no promise, so Fastify hears of the result without a further microtask.
 */
class HandlerResult {
  constructor (readonly exchange: Exchange, readonly result: PromiseLike<unknown>, readonly hadStatus: boolean) {}

  then (fulfilled: (value: unknown) => void, rejected: (error: unknown) => void): void {
    const { exchange, result, hadStatus } = this
    result.then(given => {
      // Fastify would take the `null` for a second response.
      const value = isAnsweredWith404(exchange, given, hadStatus) ? undefined : given
      if (mayAnswer(exchange, value) || exchange.isSent) fulfilled(value)
      else void afterResponse(exchange, 'a settled promise', value).then(fulfilled)
    }, (error: unknown) => {
      if (isInTime(exchange, error)) return rejected(error)
      void afterResponse(exchange, 'a settled promise').then(() => withoutLog(exchange.reply, () => rejected(error)))
    })
  }
}

function mayAnswer (exchange: Exchange, value: unknown): boolean {
  if (exchange.hasFailed) discard(value, exchange.reply)
  return !exchange.hasFailed
}

/** Applies `nullAsNotFound`. */
function isAnsweredWith404 (exchange: Exchange, value: unknown, hadStatus: boolean): boolean {
  if (!exchange.route.nullAsNotFound || !isNothingFound(exchange, value, hadStatus)) return false
  const error = new HttpError(404)
  exchange.explained(error, `The route returned ${String(value)}, which is a 404 under nullAsNotFound.`)
  exchange.reply.sendError(error)
  return true
}

function isNothingFound (exchange: Exchange, value: unknown, hadStatus: boolean): boolean {
  const { request, reply, state } = exchange
  if (value !== null && value !== undefined) return false
  if ((request.method !== 'GET' && request.method !== 'HEAD') || request.is404) return false
  const hasAnswered = state !== 'open' || exchange.isSent || hasBegun(reply.raw)
  return !hasAnswered && reply.statusCode === 200 && hasStatusSet(reply) === hadStatus
}

/** Tells the exchange what a handler has thrown, and says whether that can still become the response. */
function isInTime (exchange: Exchange, error: unknown): boolean {
  if (exchange.hasFailed || exchange.isSent) {
    exchange.errorRaisedAfterEnd(error)
    return false
  }
  // On its way through `reply.send`, a value that is no `Error` would look like a response.
  if (!isError(error)) exchange.errorRaised(error, 'app')
  return true
}

/** Fastify would send the result of a failed request's handler, so it only gets that once the response has ended. */
function afterResponse (exchange: Exchange, returned: RefusersResult, value?: unknown): Promise<unknown> {
  exchange.refusal?.refuserReturned(returned)
  restoreHead(exchange)
  return new Promise(resolve => whenEnded(exchange.reply, () => resolve(value), () => resolve(value)))
}

/**
 * A hook that calls `reply.callNotFound()` and forgets its `return`, or that calls `done` twice, takes a request to the
 * not-found handler while its rule is still at work, or has refused the caller.
 */
function wrapNotFoundHandler (handler: RouteHandlerMethod): RouteHandlerMethod {
  return function (request, reply): unknown {
    const state = findExchange(request)?.notFoundRule
    if (state === 'passed' || routeOf(request).access.rule === 'public') return handler.call(this, request, reply)
    if (state === undefined) throw new Error(GUARD_SKIPPED)
    return undefined
  }
}

/** Tells the exchange when an error handler of the app's starts, and when it has thrown. */
function wrapErrorHandler (handler: ErrorHandler): ErrorHandler {
  return function (error, request, reply) {
    const exchange = findExchange(request)
    // The app may call its error handler itself, as it would any function. But if it has already sent a response, then
    // that response has failed, and an onError hook that threw has kept the news from ours.
    if (exchange === undefined || exchange.state === 'open') return handler.call(this, error, request, reply)
    exchange.appsErrorHandlerCalled()
    if (exchange.isSent) exchange.errorRaisedAfterEnd(error)
    else exchange.errorHandlerCalled(error)
    const call = (): unknown => {
      const result = handler.call(this, error, request, reply)
      if (result instanceof Promise) {
        result.then(
          // Fastify sends nothing for such a handler once the client has gone.
          value => value === undefined && exchange.answerSettled(),
          (thrown: unknown) => {
            if (exchange.isSent || exchange.isRecorded) exchange.errorRaisedAfterEnd(thrown)
            else if (!isError(thrown)) exchange.errorRaised(thrown, 'app')
          }
        )
      }
      return result
    }
    try {
      return exchange.refusal === undefined ? call() : exchange.refusal.runErrorHandler(call)
    } catch (thrown) {
      // Fastify would send a rethrown value that is no `Error` as a success.
      throw Object.is(thrown, unwrapThrown(error)) ? asError(thrown) : thrown
    }
  }
}
