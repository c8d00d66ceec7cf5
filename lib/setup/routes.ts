import type { FastifyInstance, RouteOptions } from 'fastify'
import { finishStartUp, isGuardingRule, warnOfEarlyRoutes, watchForMisplacedRules, watchForOutsideRoutes } from '../auth/index.js'
import { misplacedRuleError, routeError } from '../config/route.js'
import { kindOf } from '../errors/throwable.js'
import { ancestorsOf, rootOf } from '../fastify/contexts.js'
import { hasCors } from '../fastify/plugins.js'
import { isGeneratedHeadRoute, listRoutes } from '../fastify/router.js'
import { findSecretPattern } from '../log/index.js'
import { appOf, findScope, routeKey, scopeOf, setContextOfRoute, type App, type DeclaredRoute, type RouteIndex } from '../model/app.js'
import { invalidRoute } from '../model/start-up-errors.js'
import { wrapHandlersOf } from '../request/handlers.js'
import { warn, warnings } from '../warnings.js'

const OUTSIDE = '"config.access" has no effect outside the context of the plugin. ' +
  'If a plugin of yours registers it, wrap that in fastify-plugin'

/** Wraps the handlers of each route in this context, as the route is declared. */
export function watchRoutes (fastify: FastifyInstance): void {
  fastify.addHook('onRoute', function (route) {
    setContextOfRoute(route, this)
    wrapHandlersOf(route)
  })
  if (appOf(fastify).contexts.length === 1) watchApp(fastify)
}

/** The app's first registration lists all routes, also those outside it, and checks them once every scope is known. */
function watchApp (fastify: FastifyInstance): void {
  const app = appOf(fastify)
  const root = rootOf(fastify)
  app.earlyRoutes = listRoutes(root).map(({ method, url }) => {
    return { method, url, isCors: method === 'OPTIONS' && url === '*' && hasCors(root) }
  })
  // The router is the whole app's, so only the root can tell that those routes are its own.
  if (root === fastify) warnOfEarlyRoutes(root)

  for (const outer of [fastify, ...ancestorsOf(fastify)]) {
    outer.addHook('onRoute', function (options) {
      // A context further in may have several of these hooks. And Fastify goes on to change `url` under a prefix.
      if (app.routes.at(-1)?.options !== options) app.routes.push({ context: this, options, url: options.url })
    })
  }
  watchForMisplacedRules(fastify)
  watchForOutsideRoutes(fastify)
  root.addHook('onReady', async () => {
    checkRoutes(root, app)
    finishStartUp(root)
  })
}

function checkRoutes (root: FastifyInstance, app: App): void {
  const { routes, earlyRoutes, declared, index } = app
  for (const { context, options } of routes) {
    const { config, method, url } = options
    if (findScope(context) === undefined) {
      // A wrapper that forgot `fastify-plugin` would leave the app's routes open, whatever their rules say.
      if (isGuardingRule(config?.access)) throw invalidRoute(options, OUTSIDE)
      continue
    }
    const scope = scopeOf(context)
    const error = routeError({ ...config, method, url }, scope) ?? misplacedRuleError(options)
    if (error !== undefined) throw error
    declared.set(routeKey(options), [...declared.get(routeKey(options)) ?? [], options])
    addToIndex(index, options, scope.policy.wholeRule(config?.access).rule === 'error-dispatch')
  }
  // The router is asked about each of these methods for every unknown URL.
  const ownRoutes = routes.map(({ options }) => options).filter(options => !isGeneratedHeadRoute(options))
  const inUse = new Set([...earlyRoutes, ...ownRoutes].flatMap(({ method }) => method))
  index.hasOwnHeadRoutes = inUse.has('HEAD')
  if (inUse.has('GET')) inUse.add('HEAD')
  index.methods = root.supportedMethods.filter(method => inUse.has(method))
  for (const name of ['host', 'version']) if (root.hasConstraintStrategy(name)) index.constraintNames.add(name)
  warnOfSharedCodes(root, routes)
  app.isReady = true
}

function addToIndex (
  index: RouteIndex, { url, method: methods, constraints }: RouteOptions, isErrorPage: boolean
): void {
  for (const method of [methods].flat()) {
    if (isErrorPage) index.errorPages.set(method, [...index.errorPages.get(method) ?? [], url])
    if (constraints !== undefined) index.constrained.push({ url, method, constraints })
  }
  const secretPattern = findSecretPattern(url)
  if (secretPattern !== undefined) index.secretPatterns.push(secretPattern)
  for (const name of Object.keys(constraints ?? {})) index.constraintNames.add(name)
}

/** Clients tell errors apart by their code alone, so two definitions must not share one. */
function warnOfSharedCodes (fastify: FastifyInstance, routes: DeclaredRoute[]): void {
  const listed = routes.flatMap(({ context, options }) => [...scopeOf(context).throws, options.config?.throws].flat())
  const codes = [...new Set(listed)].flatMap(each => kindOf(each)?.code?.toString() ?? [])
  for (const code of new Set(codes.filter((each, at) => codes.indexOf(each) !== at))) {
    warn(fastify, warnings.duplicateCode(code))
  }
}
