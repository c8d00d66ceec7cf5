// What a registration puts into its context, beside the hooks.
import type { FastifyInstance } from 'fastify'
import { rootOf } from '../fastify/contexts.js'
import { setUncountedErrorHandler } from '../fastify/error-handler.js'
import { canonicalPrefix, trySetNotFoundHandler } from '../fastify/not-found.js'
import { hasCors, hasMiddleware, isCorsRoute } from '../fastify/plugins.js'
import { EXCHANGE } from '../lifecycle/exchange.js'
import { wrapErrorHandlersOf } from '../lifecycle/handlers.js'
import { afterCors, errorHandler, GUARDS_AFTER_CORS, notFoundHandler, REQUEST_GETTERS } from '../lifecycle/hooks.js'
import { sendError } from '../lifecycle/reply.js'
import { warn } from '../pipeline/log/write-line.js'
import { appOf, scopeOf } from '../settings/app.js'
import { InvalidOption } from '../settings/checks.js'
import { OUR_NOT_FOUND } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import { jsonParser, stockJsonParser } from './json-parser.js'

export function decorate (fastify: FastifyInstance): void {
  fastify.decorateRequest(EXCHANGE, null)
  for (const [name, getter] of Object.entries<() => unknown>(REQUEST_GETTERS)) fastify.decorateRequest(name, { getter })
  fastify.decorateReply('sendError', sendError)
}

const HANDLER_REPLACED = 'the error handler that was set before this plugin loaded will never run. To keep it, write ' +
  '"await app.register(errorDispatch)", with the await, and call app.setErrorHandler() after that'

/** Makes the pipeline the last error handler of this context. Those that the app sets from now on go before it. */
export function setErrorHandler (fastify: FastifyInstance): void {
  setUncountedErrorHandler(fastify, errorHandler, () => warn(fastify, 'HANDLER_REPLACED', HANDLER_REPLACED))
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
    warn(fastify, 'HIDES_NOTHING', 'auth.hideUnknownRoutes hides nothing here, as another scope answers the ' +
    'unknown URLs. Give this one a prefix of its own')
  }
}

const JSON_TYPE = 'application/json'
const JSON_SUFFIX = /^[^;]+\+json\s*(;|$)/i

/** Applies `parseJson` where a scope has it otherwise than the one around it. */
export function setJsonParser (fastify: FastifyInstance, { options }: Scope, parent: Scope | undefined): void {
  const { parseJson = false } = options
  if (parseJson === (parent?.options.parseJson ?? false)) return
  if (!parseJson) {
    fastify.removeContentTypeParser([JSON_TYPE, JSON_SUFFIX])
    fastify.addContentTypeParser(JSON_TYPE, { parseAs: 'string' }, stockJsonParser(fastify))
    return
  }
  try {
    fastify.addContentTypeParser(JSON_TYPE, { parseAs: 'buffer' }, jsonParser(fastify))
  } catch {
    throw new InvalidOption(`"parseJson" would replace the parser that this context has for ${JSON_TYPE}. Keep one`)
  }
  fastify.addContentTypeParser(JSON_SUFFIX, { parseAs: 'buffer' }, jsonParser(fastify))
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
