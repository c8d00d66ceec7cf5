import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { isThenable } from '../errors/values.js'
import { routeError, routeSettings, type RouteConfig } from '../settings/route.js'
import { CHECKS_AFTER_CORS } from './cors.js'
import { hasOwnErrorHandler, ROUTE_ERROR_HANDLER } from './error-handler.js'
import { findExchange, type Exchange } from './exchange.js'
import { guardAgain } from './guard.js'
import { appOf, scopeOf } from './registry.js'

/** Prepares each route as it is declared, and checks them all once every scope is known. */
export function watchRoutes (fastify: FastifyInstance): void {
  const routes: [FastifyInstance, RouteOptions][] = []

  fastify.addHook('onRoute', function (route) {
    routes.push([this, route])
    wrapHandler(route)
    if (route.errorHandler !== undefined) mark(route, ROUTE_ERROR_HANDLER)
    if ([route.method].flat().includes('OPTIONS')) {
      mark(route, CHECKS_AFTER_CORS)
      route.onRequest = [guardAgain, ...[route.onRequest ?? []].flat()]
    }
  })

  fastify.addHook('onReady', done => {
    for (const [context, { config: given, method, url }] of routes.splice(0)) {
      const config: RouteConfig = { ...given, method, url }
      const scope = scopeOf(context)
      const error = routeError(config, routeSettings(config), scope)
      if (error !== undefined) return done(error)
      if ((config.access ?? scope.policy.rule) === 'error-dispatch') appOf(fastify).hiddenUrls.add(url)
    }
    done()
  })
  warnOfEarlierRoutes(fastify)
}

function mark (route: RouteOptions, key: symbol): void {
  route.config = { ...route.config, [key]: true }
}

function wrapHandler (route: RouteOptions): void {
  const { handler } = route
  let ownErrorHandler: boolean | undefined

  route.handler = Object.defineProperty(function (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown {
    const exchange = findExchange(request)
    // @fastify/websocket calls this with a socket in place of the request.
    if (exchange === undefined) return handler.call(this, request, reply)
    if (exchange.hold !== undefined) return undefined

    const nullAsNotFound = (exchange.config.nullAsNotFound ?? exchange.scope.nullAsNotFound) && (request.method === 'GET' || request.method === 'HEAD')
    // The hold deals with a forgotten `return`, except while an app's own error handler is at work.
    if (!nullAsNotFound && !(ownErrorHandler ??= hasOwnErrorHandler(exchange))) return handler.call(this, request, reply)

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

function warnOfEarlierRoutes (fastify: FastifyInstance): void {
  // The router is the whole app's, so a child context can't tell its own routes from the others.
  const isRoot = !('register' in Object.getPrototypeOf(fastify))
  if (!isRoot || !/\((?!OPTIONS\)$)[A-Z, -]+\)/m.test(fastify.printRoutes())) return
  fastify.log.warn(
    'fastify-error-dispatch: some routes were declared before the plugin loaded. They are guarded, but their config is not ' +
    'checked at start-up, nullAsNotFound skips them, and Fastify may log their errors too. Await the registration first.'
  )
}
