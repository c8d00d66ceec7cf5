import type { FastifyInstance, FastifyRequest, FastifySchema, RouteOptions } from 'fastify'
import { isGuardingRule, needsUser, NO_AUTHENTICATION, resolveAccess } from '../auth/index.js'
import { hasMiddleware } from '../fastify/plugins.js'
import { findSecretPattern } from '../log/index.js'
import { appOf, routeKey, scopeOf } from '../model/app.js'
import { findRouteKind, OUR_NOT_FOUND, type Route, type RouteConfig } from '../model/route.js'
import type { Scope } from '../model/scope.js'
import { invalidRoute } from '../model/start-up-errors.js'
import { MappingTable } from '../pipeline/classify/mappings.js'
import { routeConfig } from './option-checks.js'

// Filled by a route's first request, since `onRoute` misses not-found handlers and routes declared before the plugin.
const routes = new WeakMap<RouteConfig, Route>()

export function routeOf (request: FastifyRequest): Route {
  const { server, routeOptions: { config, schema } } = request
  let route = routes.get(config)
  // Two not-found handlers can be given the same config.
  if (route?.server !== server) {
    route = settleRoute(server, scopeOf(server), config, schema)
    routes.set(config, route)
  }
  return route
}

/** Stands in for a route where a scope answers a request that the router never gave it. */
export function unknownUrlRoute (server: FastifyInstance, scope: Scope): Route {
  return settleRoute(server, scope, { [OUR_NOT_FOUND]: true } as RouteConfig)
}

function settleRoute (server: FastifyInstance, scope: Scope, config: RouteConfig, schema?: FastifySchema): Route {
  const { errorHandlers, declared, index } = appOf(server)
  const options = declared.get(routeKey(config))
  const kind = findRouteKind(server, config, schema)
  // Start-up can't see the config of every route.
  const configError = routeError(config, scope)
  const ownMappings = configError === undefined && config.errorMappings ? [new MappingTable(config.errorMappings)] : []
  const mayHaveRouteErrorHandler = kind !== 'our-not-found' && (options?.some(each => each.errorHandler) ?? true)
  const ownPattern = findSecretPattern(config.url ?? '')
  const otherPatterns = config.url === undefined || config.url.endsWith('*') ? index.secretPatterns : []
  const servesMiddleware = hasMiddleware(server)
  return {
    kind,
    url: config.url,
    server,
    scope,
    access: resolveAccess({ kind, scope, ownRule: config.access, hasMiddleware: servesMiddleware, configError }),
    configError,
    mappings: [...ownMappings, ...scope.mappings],
    nullAsNotFound: config.nullAsNotFound ?? scope.nullAsNotFound,
    hasMiddleware: servesMiddleware,
    isWrapped: options !== undefined,
    secretPatterns: ownPattern === undefined ? otherPatterns : [ownPattern],
    mayHaveOwnErrorHandler: mayHaveRouteErrorHandler || !errorHandlers.has(server.errorHandler)
  }
}

/** The error for a route that can't be served as it is configured. */
export function routeError (config: RouteConfig, { policy }: Scope): Error | undefined {
  const { access, errorMappings, nullAsNotFound, throws } = config
  const problem = routeConfig({ access, errorMappings, nullAsNotFound, throws }, 'config')
  if (problem !== undefined) return invalidRoute(config, problem)
  const lacksAuthentication = access !== undefined && needsUser(access) && policy.authenticator === undefined
  return lacksAuthentication ? invalidRoute(config, `"config.access" ${NO_AUTHENTICATION}`) : undefined
}

/** The error for a rule that is nearly where it belongs, and would be ignored. Other keys may be another plugin's. */
export function misplacedRuleError (route: RouteOptions & { access?: unknown }): Error | undefined {
  const { access, config = {} } = route
  if ('access' in config) return undefined
  const [misspelt] = Object.entries(config).find(([key, value]) => /^ac+es+$/i.test(key) && isGuardingRule(value)) ?? []
  if (misspelt === undefined && !isGuardingRule(access)) return undefined
  const place = misspelt === undefined ? 'access' : `config.${misspelt}`
  return invalidRoute(route, `"${place}" has no effect. The rule belongs in "config.access"`)
}
