import type { FastifyInstance, RouteOptions } from 'fastify'
import { routeError, routeSettings, type RouteConfig } from '../settings/route.js'
import { CHECKS_AFTER_CORS } from './cors.js'
import { ROUTE_ERROR_HANDLER } from './error-handler.js'
import { guardAgain } from './guard.js'
import { appOf, scopeOf } from './registry.js'
import { wrapHandler } from './wrap-handler.js'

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

function warnOfEarlierRoutes (fastify: FastifyInstance): void {
  // The router is the whole app's, so a child context can't tell its own routes from the others.
  const isRoot = !('register' in Object.getPrototypeOf(fastify))
  if (!isRoot || !/\((?!OPTIONS\)$)[A-Z, -]+\)/m.test(fastify.printRoutes())) return
  fastify.log.warn(
    'fastify-error-dispatch: some routes were declared before the plugin loaded. They are guarded, but their config is not ' +
    'checked at start-up, nullAsNotFound skips them, and Fastify may log their errors too. Await the registration first.'
  )
}
