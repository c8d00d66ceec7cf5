import type { FastifyRequest } from 'fastify'
import type { RouteConfig } from '../settings/route.js'

/** Marks a route that checks access again once all of its context's `onRequest` hooks have run. */
export const CHECKS_AFTER_CORS = Symbol('checksAfterCors')

/** Whether this is the `OPTIONS *` of @fastify/cors, whose handler serves nothing of the app's. */
export function isCorsRoute ({ server }: FastifyRequest, { method, url }: RouteConfig): boolean {
  // `pluginName` lists the plugins of this very context, where no second route can have the same URL.
  return method === 'OPTIONS' && url === `${server.prefix}*` && server.pluginName.split(' -> ').includes('@fastify/cors')
}

/** Whether the hook of @fastify/cors, which may come after ours, should see the request before it is refused. */
export function awaitsCors (request: FastifyRequest, config: RouteConfig): boolean {
  const { headers } = request
  return CHECKS_AFTER_CORS in config && 'corsPreflightEnabled' in request &&
    headers.origin !== undefined && headers['access-control-request-method'] !== undefined
}
