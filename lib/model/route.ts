import type { FastifyContextConfig, FastifyInstance, FastifyRequest, FastifySchema, RouteOptions } from 'fastify'
import type { Access } from '../auth/index.js'
import { isCorsRoute } from '../fastify/plugins.js'
import { countConstrainedOptionsWildcards } from '../fastify/router.js'
import type { SecretPattern } from '../log/index.js'
import type { MappingTable } from '../pipeline/classify/mappings.js'
import { appOf, routeKey } from './app.js'
import type { Scope } from './scope.js'

/** Identifies the config of our own not-found handler. */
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
  readonly access: Access
  /** Set if the route's `config` is wrong. Each of its requests then fails with this. */
  readonly configError: Error | undefined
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
}

export function findRouteKind (server: FastifyInstance, config: RouteConfig, schema?: FastifySchema): Route['kind'] {
  if (config.url === undefined) return OUR_NOT_FOUND in config ? 'our-not-found' : 'own-not-found'
  // A request doesn't show its route's constraints, but the declaration with the same schema does.
  const declaration = appOf(server).declared.get(routeKey(config))?.find(each => each.schema === schema)
  const { method, url } = config
  if (!isCorsRoute(server, { method, url, config, schema, constraints: declaration?.constraints })) return 'route'
  return declaration === undefined && hasUnseenConstraint(server) ? 'route' : 'cors'
}

/** A route declared before the plugin may then be the app's and not that of @fastify/cors, so it is guarded. */
function hasUnseenConstraint (server: FastifyInstance): boolean {
  const seen = appOf(server).index.constrained.filter(({ method, url }) => method === 'OPTIONS' && url.endsWith('*'))
  return countConstrainedOptionsWildcards(server) > seen.length
}

/** Whether the request is now with the plugin's not-found handler, whichever route it came in by. */
export function isInOurNotFoundHandler ({ routeOptions: { config } }: FastifyRequest): boolean {
  return OUR_NOT_FOUND in config
}

/** A catch-all route that found nothing knows the URL no better than the router did. */
export function isCatchAll ({ url }: Route): boolean {
  return url?.endsWith('*') === true
}
