import type { FastifyInstance, RouteOptions } from 'fastify'
import { rootOf } from '../fastify/contexts.js'
import { hasRoutes } from '../fastify/router.js'
import { findScope } from '../settings/app.js'
import { invalidRoute, isGuardingRule } from '../settings/route-checks.js'
import { warn } from '../pipeline/log/warn.js'

const DECLARED_EARLIER = 'some routes were declared before the plugin loaded. They are guarded, but their config is ' +
  'not checked at start-up, nullAsNotFound and swaggerOptions skip them, and Fastify may log their errors too. ' +
  'Await the registration first.'

const OUTSIDE = '"config.access" has no effect outside the context of the plugin. ' +
  'If a plugin of yours registers it, wrap that in fastify-plugin'

/** Finds the routes that the plugin doesn't reach in full, because of where or when they are declared. */
export function watchStrayRoutes (fastify: FastifyInstance): void {
  const root = rootOf(fastify)
  if (root !== fastify) refuseRulesOutside(root)
  // The router is the whole app's, so only the root can tell that its routes are its own.
  else if (hasRoutes(root)) warn(root, DECLARED_EARLIER)
}

/** A wrapper that forgot `fastify-plugin` would leave the app's routes open, whatever their rules say. */
function refuseRulesOutside (root: FastifyInstance): void {
  let stray: RouteOptions | undefined
  root.addHook('onRoute', function (route) {
    if (findScope(this) === undefined && isGuardingRule(route.config?.access)) stray ??= route
  })
  root.addHook('onReady', done => done(stray && invalidRoute(stray, OUTSIDE)))
}
