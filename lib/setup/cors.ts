import type { FastifyInstance } from 'fastify'
import { rootOf } from '../fastify/contexts.js'
import { hasCors, hasMiddleware, isCorsRoute } from '../fastify/plugins.js'
import { afterCors, GUARDS_AFTER_CORS } from '../lifecycle/hooks.js'
import { warn } from '../pipeline/log/warn.js'
import { scopeOf } from '../settings/app.js'

/** Lets a @fastify/cors that is registered after this plugin answer preflights, which the guard would refuse. */
export function watchForCors (fastify: FastifyInstance): void {
  if (hasCors(fastify)) return

  // @fastify/cors declares its route right after adding its hook, so a hook that is added now comes next.
  for (const context of new Set([fastify, rootOf(fastify)])) {
    context.addHook('onRoute', function (route) {
      // Middleware between our hook and that of @fastify/cors could answer a preflight that we let through.
      if (!isCorsRoute(this, route) || hasMiddleware(this) || GUARDS_AFTER_CORS in this) return
      this.decorate(GUARDS_AFTER_CORS, true).addHook('onRequest', afterCors)
    })
  }
  fastify.addHook('onReady', async () => {
    if (scopeOf(fastify).policy.authenticator === undefined || !hasCors(fastify)) return
    warn(fastify, 'CORS_ORDER', 'register @fastify/cors before this plugin, or browsers cannot read its 401 and 403')
  })
}
