import type { FastifyInstance, RouteOptions } from 'fastify'
import { rootOf } from '../fastify/contexts.js'
import { hasRoutes } from '../fastify/router.js'
import { wrapHandlersOf } from '../lifecycle/handlers.js'
import { secretPatternOf } from '../pipeline/log/path-secrets.js'
import { warn } from '../pipeline/log/write-line.js'
import { appOf, findScope, routeKey, scopeOf, setContextOfRoute, type RouteIndex } from '../settings/app.js'
import { invalidRoute, isGuardingRule, misplacedRuleError, routeError } from '../settings/route.js'

/** Wraps the handler of each route as it is declared, and checks them all once every scope is known. */
export function watchRoutes (fastify: FastifyInstance): void {
  const routes: [FastifyInstance, RouteOptions][] = []
  const seesEveryRoute = rootOf(fastify) === fastify && !hasRoutes(fastify)

  fastify.addHook('onRoute', function (route) {
    routes.push([this, route])
    setContextOfRoute(route, this)
    wrapHandlersOf(route)
  })

  fastify.addHook('onReady', async () => {
    const { declared, index } = appOf(fastify)
    for (const [context, route] of routes) {
      const { config, method, url } = route
      const scope = scopeOf(context)
      const error = routeError({ ...config, method, url }, scope) ?? misplacedRuleError(route)
      if (error !== undefined) throw error
      declared.set(routeKey(route), [...declared.get(routeKey(route)) ?? [], route])
      addToIndex(index, route, (config?.access ?? scope.policy.rule) === 'error-dispatch')
    }
    // The router is asked about each of these methods for every unknown URL.
    const inUse = new Set<string>(['OPTIONS', ...routes.splice(0).flatMap(([, route]) => route.method)])
    index.methods = fastify.supportedMethods.filter(method => !seesEveryRoute || inUse.has(method))
    for (const name of ['host', 'version']) if (fastify.hasConstraintStrategy(name)) index.constraintNames.add(name)
  })
}

function addToIndex (
  index: RouteIndex, { url, method: methods, constraints }: RouteOptions, isErrorPage: boolean
): void {
  for (const method of [methods].flat()) {
    if (isErrorPage) index.errorPages.set(method, [...index.errorPages.get(method) ?? [], url])
    if (constraints !== undefined) index.constrained.push({ url, method, constraints })
  }
  const secretPattern = secretPatternOf(url)
  if (secretPattern !== undefined) index.secretPatterns.push(secretPattern)
  for (const name of Object.keys(constraints ?? {})) index.constraintNames.add(name)
}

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
