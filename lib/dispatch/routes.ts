import type { FastifyInstance, RouteOptions } from 'fastify'
import { misplacedRuleError, routeError, routeSettings, type RouteConfig } from '../settings/route.js'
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
    for (const [context, route] of routes.splice(0)) {
      const { config: given, method, url } = route
      const config: RouteConfig = { ...given, method, url }
      const scope = scopeOf(context)
      const error = routeError(config, routeSettings(config), scope) ?? misplacedRuleError(route)
      if (error !== undefined) return done(error)
      if ((config.access ?? scope.policy.rule) === 'error-dispatch') appOf(fastify).hiddenUrls.add(url)
    }
    done()
  })
}

function mark (route: RouteOptions, key: symbol): void {
  route.config = { ...route.config, [key]: true }
}
