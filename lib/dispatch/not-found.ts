import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { failureOf, isRefusal, type Failure } from '../classify/failure.js'
import { isHttpError } from '../errors/http-error.js'
import { isObject } from '../errors/values.js'
import { middlewareHasRun } from '../fastify/middleware.js'
import type { RouteConfig } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import { allowedMethods } from './allowed-methods.js'
import type { Replace } from './deliver.js'
import { attach, Exchange, exchangeOf } from './exchange.js'
import { appOf, scopeBelow } from './registry.js'
import { respond } from './respond.js'

const OURS = Symbol.for('fastify-error-dispatch.notFound')
const CONFIG = { [OURS]: true } as RouteConfig

/** The statuses that Fastify gives a body it can't read. */
const UNREADABLE_BODY: readonly unknown[] = [400, 413, 415]

/** Answers the unknown URLs under this context's prefix, unless something else already does. */
export function claimUnknownUrls (fastify: FastifyInstance, scope: Scope): void {
  const { prefixes } = appOf(fastify)
  // The router takes these spellings for one prefix, and would throw on the second.
  const prefix = fastify.prefix.replace(/\/$/, '').replace(/:\w+/g, ':')
  const owner = prefixes.get(prefix)
  if (owner !== undefined) {
    if (scope.policy.hideUnknownRoutes && !owner.policy.hideUnknownRoutes) {
      fastify.log.warn('fastify-error-dispatch: auth.hideUnknownRoutes hides nothing here, as another scope answers the unknown URLs. Give this one a prefix of its own')
    }
    return
  }
  prefixes.set(prefix, scope)
  if (!scope.notFound) return
  try {
    fastify.setNotFoundHandler({ config: CONFIG } as object, notFoundHandler)
  } catch {
    // The app has set its own, and Fastify has no way to ask.
  }
}

function notFoundHandler (request: FastifyRequest, reply: FastifyReply): void {
  respondNotFound(exchangeOf(request, reply))
}

export function isOurNotFoundHandler (config: object): boolean {
  return OURS in config
}

export function respondNotFound (exchange: Exchange, replace?: Replace): void {
  const allow = mayListMethods(exchange) ? allowedMethods(exchange.request) : undefined
  exchange.reply.removeHeader('www-authenticate')
  const failure = failureOf(allow === undefined ? 404 : 405)
  if (allow !== undefined) failure.headers = { values: { allow }, trusted: true }
  respond(exchange, failure, replace)
}

function mayListMethods ({ scope, config, screened, request }: Exchange): boolean {
  const unknown = config.url === undefined || isCatchAll(config)
  return unknown && scope.methodNotAllowed && (screened || !scope.policy.hideUnknownRoutes) &&
    (isOurNotFoundHandler(config) || isOurNotFoundHandler(request.routeOptions.config))
}

/** A catch-all route that found nothing knows the URL no better than the router did. */
function isCatchAll ({ url }: RouteConfig): boolean {
  return url?.endsWith('*') === true
}

/**
 * The exchange in which a prefixed scope answers a URL of its own, after a catch-all route further out,
 * such as that of static files, took it and called `reply.callNotFound()`.
 */
export function handBackToScope ({ request, reply, config, scope: outer, identity }: Exchange): Exchange | undefined {
  const scope = isCatchAll(config) ? scopeBelow(request.server, request.url) : undefined
  if (scope === undefined || !scope.notFound) return undefined
  const exchange = new Exchange(request, reply, scope, CONFIG)
  // Other strategies could need decorators that this request doesn't have.
  exchange.identity = scope.policy.authenticator === outer.policy.authenticator ? identity : { kind: 'pending' }
  return attach(exchange)
}

/** Whether the request is already a 404 that the caller may be told of. */
export function isNotFoundDispatch ({ request, scope, matchedRoute, screened }: Exchange): boolean {
  return request.is404 && (matchedRoute || screened || !scope.policy.hideUnknownRoutes)
}

/** Whether a failure on the way to a not-found handler yields to the 404. One that is meant, such as a 429, doesn't. */
export function givesWay (failure: Failure, exchange: Exchange): boolean {
  if (!isNotFoundDispatch(exchange)) return false
  if (middlewareHasRun(exchange.reply) && !String(failure.code).startsWith('FST_')) return false
  if (isRefusal(failure.status)) return exchange.scope.preserveStatus

  const { method, routeOptions: { config } } = exchange.request
  // The app's own handler can fail like any other.
  if (exchange.nearsHandler && !isOurNotFoundHandler(config)) return false
  const { error, status, unexpected } = failure
  return unexpected ||
    (method !== 'GET' && method !== 'HEAD' && isObject(error) && !isHttpError(error) && UNREADABLE_BODY.includes(error.statusCode ?? status))
}
