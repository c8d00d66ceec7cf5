// What a registration puts into its context, beside the hooks.
import type { FastifyInstance } from 'fastify'
import { DEFAULT_SCOPE } from '../config/scope.js'
import { ancestorsOf, rootOf } from '../fastify/contexts.js'
import { hasAppsErrorHandler, setUncountedErrorHandler } from '../fastify/error-handler.js'
import { canonicalPrefix, trySetNotFoundHandler } from '../fastify/not-found.js'
import { hasCors, hasMiddleware, isCorsRoute } from '../fastify/plugins.js'
import { appOf, scopeOf } from '../model/app.js'
import { EXCHANGE } from '../model/exchange.js'
import { OUR_NOT_FOUND } from '../model/route.js'
import type { Scope } from '../model/scope.js'
import { InvalidOption, InvalidScope } from '../model/start-up-errors.js'
import { wrapErrorHandlersOf, wrapNotFoundHandlersOf } from '../request/handlers.js'
import { afterCors, errorHandler, GUARDS_AFTER_CORS, notFoundHandler, REQUEST_GETTERS } from '../request/hooks.js'
import { sendError } from '../request/reply.js'
import { reportError } from '../request/report-error.js'
import { warn, warnings } from '../warnings.js'

export function decorate (fastify: FastifyInstance): void {
  fastify.decorateRequest(EXCHANGE, null)
  for (const [name, getter] of Object.entries<() => unknown>(REQUEST_GETTERS)) fastify.decorateRequest(name, { getter })
  fastify.decorateRequest('reportError', reportError)
  fastify.decorateReply('sendError', sendError)
  wrapNotFoundHandlersOf(fastify)
}

/** Makes the pipeline the last error handler of this context. Those that the app sets from now on go before it. */
export function setErrorHandler (fastify: FastifyInstance): void {
  const [parent] = ancestorsOf(fastify)
  if (parent !== undefined && hasAppsErrorHandler(parent)) warn(fastify, warnings.handlerPassedOver())
  setUncountedErrorHandler(fastify, errorHandler, () => warn(fastify, warnings.handlerReplaced()))
  appOf(fastify).errorHandlers.add(fastify.errorHandler)
  wrapErrorHandlersOf(fastify)
}

/** Answers the unknown URLs under this context's prefix, unless something else already does. */
export function claimUnknownUrls (fastify: FastifyInstance, scope: Scope): void {
  const { prefixes } = appOf(fastify)
  const prefix = canonicalPrefix(fastify)
  const owner = prefixes.get(prefix)
  if (owner === undefined) {
    prefixes.set(prefix, scope)
    if (scope.notFound) trySetNotFoundHandler(fastify, { [OUR_NOT_FOUND]: true }, notFoundHandler)
  } else if (scope.policy.hideUnknownRoutes && !owner.policy.hideUnknownRoutes) {
    warn(fastify, warnings.hidesNothing())
  }
}

/** Stops start-up if a page names a route that doesn't exist. */
export function checkPageRoutes (fastify: FastifyInstance, { pages }: Scope): void {
  fastify.addHook('onReady', async () => {
    for (const [key, url] of Object.entries(pages)) {
      if (typeof url !== 'string' || fastify.findRoute({ method: 'GET', url })) continue
      throw new InvalidOption(`"pages.${key}" names ${url}, but there is no such GET route`)
    }
  })
}

/** Lets a @fastify/cors that is registered after this plugin answer preflights, which the guard would refuse. */
export function watchForCors (fastify: FastifyInstance): void {
  if (hasCors(fastify)) return

  const children: FastifyInstance[] = []
  rootOf(fastify).addHook('onRegister', child => { children.push(child) })

  // @fastify/cors declares its route right after adding its hook, so a hook that is added now comes next.
  for (const context of new Set([fastify, rootOf(fastify)])) {
    context.addHook('onRoute', function (route) {
      // Middleware between our hook and that of @fastify/cors could answer a preflight that we let through.
      if (!isCorsRoute(this, route) || hasMiddleware(this) || GUARDS_AFTER_CORS in this) return
      for (const child of [fastify, ...children].filter(hasMiddleware)) Reflect.set(child, GUARDS_AFTER_CORS, false)
      this.decorate(GUARDS_AFTER_CORS, true).addHook('onRequest', afterCors)
    })
  }
  fastify.addHook('onReady', async () => {
    if (scopeOf(fastify).policy.authenticator === undefined || !hasCors(fastify)) return
    warn(fastify, warnings.corsOrder())
  })
}

/** Refuses a registration whose options would silently not apply. */
export function claimContext (fastify: FastifyInstance): void {
  const app = appOf(fastify)
  const { contexts } = app
  if (contexts.includes(fastify)) {
    throw new InvalidScope(
      'already registered in this context. Register it in a child context to override options there'
    )
  }
  if (contexts.some(context => ancestorsOf(context).includes(fastify))) {
    throw new InvalidScope(
      'registered after a child context that has it too, which could not inherit from it. Register the outer one first'
    )
  }
  contexts.push(fastify)
  app.defaults = DEFAULT_SCOPE
}
