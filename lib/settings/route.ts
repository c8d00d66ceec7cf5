import type { FastifyContextConfig, FastifyInstance, FastifyRequest, FastifySchema, RouteOptions } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import { needsUser } from '../access/rules.js'
import { hasMiddleware, isCorsRoute } from '../fastify/plugins.js'
import { countConstrainedOptionsWildcards } from '../fastify/router.js'
import { secretPatternOf, type SecretPattern } from '../pipeline/log/path-secrets.js'
import { MappingTable } from '../pipeline/mappings.js'
import { appOf, routeKey, scopeOf } from './app.js'
import { NO_AUTHENTICATION } from './auth.js'
import { InvalidRoute } from './checks.js'
import { routeConfig } from './option-checks.js'
import type { Scope } from './scope.js'

/** Marks the config of our own not-found handler. */
export const OUR_NOT_FOUND = Symbol.for('fastify-error-dispatch.notFound')

/** A route's `config`, to which Fastify adds the method and URL. A not-found handler has neither. */
export type RouteConfig = FastifyContextConfig & Partial<Pick<RouteOptions, 'method' | 'url'>>

/** All that a request needs to know of its route, or of the not-found handler that stands in for one. */
export interface Route {
  readonly kind: 'route' | 'cors' | 'our-not-found' | 'own-not-found'
  /** The pattern, which a not-found handler doesn't have. */
  readonly url: string | undefined
  readonly server: FastifyInstance
  readonly scope: Scope
  /** The route's own rule, or else its scope's. */
  readonly rule: AccessRule
  readonly hasOwnRule: boolean
  /** Whether the guard has nothing to ask before it lets a request in. */
  readonly isOpen: boolean
  /** The hook in which the rule is applied. */
  readonly guardHook: 'onRequest' | 'preHandler'
  /** The route's, then the scopes' from the inside out. */
  readonly mappings: readonly MappingTable[]
  readonly nullAsNotFound: boolean
  readonly hasMiddleware: boolean
  /** Whether our `onRoute` hook has seen the route, and wrapped its handler. */
  readonly isWrapped: boolean
  /** The patterns by which the log finds secrets in the path: the route's own, or without a route all the app's. */
  readonly secretPatterns: readonly SecretPattern[]
  /** Whether an error handler of the app's may go before ours. */
  readonly mayHaveOwnErrorHandler: boolean
  /** Set if the config is wrong, and start-up couldn't see it. Every request then fails with this. */
  readonly configError: Error | undefined
}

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

export function settleRoute (
  server: FastifyInstance, scope: Scope, config: RouteConfig, schema?: FastifySchema
): Route {
  const { errorHandlers, declared, index } = appOf(server)
  const options = declared.get(routeKey(config))
  const kind = routeKindOf(server, config, { method: config.method, url: config.url, config, schema }, options)
  const configError = routeError(config, scope)
  const ownMappings = configError === undefined && config.errorMappings ? [new MappingTable(config.errorMappings)] : []
  const mayHaveRouteErrorHandler = kind !== 'our-not-found' && (options?.some(each => each.errorHandler) ?? true)
  const rule = config.access ?? scope.policy.rule
  const ownPattern = secretPatternOf(config.url ?? '')
  const otherPatterns = config.url === undefined || config.url.endsWith('*') ? index.secretPatterns : []
  return {
    kind,
    url: config.url,
    server,
    scope,
    rule,
    hasOwnRule: config.access !== undefined,
    isOpen: configError === undefined && isOpen(server, scope, kind, rule),
    guardHook: guardHookOf(server, scope, kind, rule),
    mappings: [...ownMappings, ...scope.mappings],
    nullAsNotFound: config.nullAsNotFound ?? scope.nullAsNotFound,
    hasMiddleware: hasMiddleware(server),
    isWrapped: options !== undefined,
    secretPatterns: ownPattern === undefined ? otherPatterns : [ownPattern],
    mayHaveOwnErrorHandler: mayHaveRouteErrorHandler || !errorHandlers.has(server.errorHandler),
    configError
  }
}

function isOpen (server: FastifyInstance, scope: Scope, kind: Route['kind'], rule: AccessRule): boolean {
  if (kind === 'route') return rule === 'public'
  if (kind === 'own-not-found' || hasMiddleware(server)) return false
  return kind === 'cors' || (scope.preserveStatus && !scope.policy.hideUnknownRoutes)
}

function guardHookOf (
  server: FastifyInstance, { policy }: Scope, kind: Route['kind'], rule: AccessRule
): Route['guardHook'] {
  // Middleware would have answered by `preHandler`, and a validation failure would give away a hidden page.
  if (kind !== 'route') return hasMiddleware(server) ? 'onRequest' : policy.hook
  return rule === 'error-dispatch' && !policy.hideUnknownRoutes ? 'onRequest' : policy.hook
}

function routeKindOf (
  server: FastifyInstance, config: RouteConfig, route: Partial<RouteOptions>, declared: RouteOptions[] = []
): Route['kind'] {
  if (config.url === undefined) return OUR_NOT_FOUND in config ? 'our-not-found' : 'own-not-found'
  // A request doesn't show its route's constraints, but the declaration with the same schema does.
  const declaration = declared.find(each => each.schema === route.schema)
  if (!isCorsRoute(server, { ...route, constraints: declaration?.constraints })) return 'route'
  return declaration === undefined && hasUnseenConstraint(server) ? 'route' : 'cors'
}

/** A route declared before the plugin may then be the app's and not that of @fastify/cors, so it is guarded. */
function hasUnseenConstraint (server: FastifyInstance): boolean {
  const seen = appOf(server).index.constrained.filter(({ method, url }) => method === 'OPTIONS' && url.endsWith('*'))
  return countConstrainedOptionsWildcards(server) > seen.length
}

type Named = Partial<Pick<RouteOptions, 'method' | 'url'>>

export function invalidRoute ({ method, url }: Named, problem: string): Error {
  return new InvalidRoute(url === undefined ? 'the not-found handler' : `${String(method)} ${url}`, problem)
}

/** The error for a route that can't be served as it is configured. */
export function routeError (config: FastifyContextConfig & Named, { policy }: Scope): Error | undefined {
  const { access, errorMappings, nullAsNotFound, throws } = config
  const problem = routeConfig({ access, errorMappings, nullAsNotFound, throws }, 'config')
  if (problem !== undefined) return invalidRoute(config, problem)
  const lacksAuthentication = access !== undefined && needsUser(access) && policy.authenticator === undefined
  return lacksAuthentication ? invalidRoute(config, `"config.access" ${NO_AUTHENTICATION}`) : undefined
}

/** Whether a value is a rule of ours that keeps somebody out. */
export function isGuardingRule (access: unknown): boolean {
  return access !== undefined && access !== 'public' && routeConfig({ access }, 'config') === undefined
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
