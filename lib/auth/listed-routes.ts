// The app's routes, as the checks at start-up see them.
import type { FastifyInstance } from 'fastify'
import { isCorsRoute } from '../fastify/plugins.js'
import { listStoredRoutes, type StoredRoute } from '../fastify/router.js'
import { appOf, findScope, scopeOf, type DeclaredRoute } from '../model/app.js'

export function listAppsRoutes (context: FastifyInstance): StoredRoute[] {
  const routes = appOf(context).storedRoutes ??= listStoredRoutes(context)
  return routes.filter(({ server, config, schema }) => !isCorsRoute(server, { ...config, config, schema }))
}

export function listRoutesOfScope (context: FastifyInstance): StoredRoute[] {
  return listAppsRoutes(context).filter(({ server }) => findScope(server) === scopeOf(context))
}

export function hasNotFoundHandler (context: FastifyInstance): boolean {
  return [...appOf(context).notFoundContexts].some(each => findScope(each) === scopeOf(context))
}

export function ruleOf ({ context, options: { config } }: DeclaredRoute): unknown {
  return config?.access ?? findScope(context)?.policy.rule
}
