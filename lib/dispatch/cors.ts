import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { RouteConfig } from '../settings/route.js'
import { scopeOf } from './registry.js'

const CORS_DECORATOR = 'corsPreflightEnabled'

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
  return CHECKS_AFTER_CORS in config && CORS_DECORATOR in request &&
    headers.origin !== undefined && headers['access-control-request-method'] !== undefined
}

/** Any other request is refused at once: a later hook, such as a cache's, could answer it unguarded. */
export function warnOfLaterCors (fastify: FastifyInstance): void {
  if (scopeOf(fastify).policy.authenticator === undefined || fastify.hasRequestDecorator(CORS_DECORATOR)) return
  fastify.addHook('onReady', done => {
    if (fastify.hasRequestDecorator(CORS_DECORATOR)) {
      fastify.log.warn('fastify-error-dispatch: register @fastify/cors before this plugin, or browsers cannot read its 401 and 403 responses')
    }
    done()
  })
}
