import type { FastifyInstance, RouteOptions } from 'fastify'
import { membersOf } from '../util/values.js'
import { ancestorsOf, isCoveredBy } from './contexts.js'

const CORS = '@fastify/cors'

export function hasCors (context: FastifyInstance): boolean {
  return isCoveredBy(context, CORS)
}

/**
 * Whether this is the `OPTIONS *` that @fastify/cors declares, whose handler serves nothing of the app's.
 * The plugin doesn't mark it. But in the context that has the plugin, the router takes a second `OPTIONS *`
 * only with a constraint, and the plugin's own has no constraint, no rule, and only `hide` in its schema.
 */
export function isCorsRoute (context: FastifyInstance, route: Partial<RouteOptions>): boolean {
  if (route.method !== 'OPTIONS' || route.url !== `${context.prefix}*`) return false
  if (route.constraints !== undefined || route.config?.access !== undefined) return false
  const isRegisteredHere = context.hasPlugin(CORS) && !ancestorsOf(context).some(outer => outer.hasPlugin(CORS))
  return isRegisteredHere && 'hide' in membersOf(route.schema)
}
