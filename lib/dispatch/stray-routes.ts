import type { FastifyInstance, RouteOptions } from 'fastify'
import { invalidRoute, isGuardingRule } from '../settings/route.js'
import { findScope } from './registry.js'

/** Finds the routes that the plugin doesn't reach in full, because of where or when they are declared. */
export function watchStrayRoutes (fastify: FastifyInstance): void {
  const root = rootOf(fastify)
  if (root === fastify) warnOfEarlierRoutes(root)
  else refuseRulesOutside(root)
}

/** The router is the whole app's, so only the root can tell that its routes are its own. */
function warnOfEarlierRoutes (root: FastifyInstance): void {
  if (!/\((?!OPTIONS\)$)[A-Z, -]+\)/m.test(root.printRoutes())) return
  root.log.warn(
    'fastify-error-dispatch: some routes were declared before the plugin loaded. They are guarded, but their config is not ' +
    'checked at start-up, nullAsNotFound skips them, and Fastify may log their errors too. Await the registration first.'
  )
}

/** A wrapper that forgot `fastify-plugin` would leave the app's routes open, whatever their rules say. */
function refuseRulesOutside (root: FastifyInstance): void {
  let stray: RouteOptions | undefined
  root.addHook('onRoute', function (route) {
    if (findScope(this) === undefined && isGuardingRule(route.config?.access)) stray ??= route
  })
  root.addHook('onReady', done => done(stray && invalidRoute(
    stray,
    '"config.access" has no effect outside the context of the plugin. If a plugin of yours registers it, wrap that in fastify-plugin'
  )))
}

/** A child context has its parent for a prototype. */
function rootOf (context: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(context) as object
  return 'register' in parent ? rootOf(parent as FastifyInstance) : context
}
