import { isHttpError } from '../client/http-error.js'
import { isInStockNotFoundHandler, isNestedNotFoundBody } from '../fastify/not-found.js'
import { middlewareHasRun } from '../fastify/plugins.js'
import { failureOf, isRefusal, type Failure } from '../pipeline/failure.js'
import { routeOf, type Route } from '../settings/route.js'
import { isObject } from '../util/values.js'
import { allowedMethods } from './allowed-methods.js'
import type { Exchange } from './exchange.js'

/** The statuses that Fastify gives a body it can't read. */
const UNREADABLE_BODY: readonly unknown[] = [400, 413, 415]

/** A 404, or a 405 if the path has routes under other methods. */
export function notFoundFailure (exchange: Exchange): Failure {
  const { request, reply } = exchange
  const allow = mayListMethods(exchange) ? allowedMethods(request) : undefined
  if (reply.hasHeader('www-authenticate')) reply.removeHeader('www-authenticate')
  const failure = failureOf(allow === undefined ? 404 : 405)
  if (allow === undefined) failure.isUnknownUrl = true
  else failure.headers = { values: { allow }, trusted: true }
  return failure
}

/** A catch-all route that found nothing knows the URL no better than the router did. */
export function isCatchAll ({ url }: Route): boolean {
  return url?.endsWith('*') === true
}

/** Whether an error on the way to a not-found handler yields to the 404. One that is meant, such as a 429, doesn't. */
export function yieldsToNotFound (failure: Failure, exchange: Exchange): boolean {
  if (!isKnownToBeNotFound(exchange) || mayBeFromMiddleware(failure, exchange)) return false
  if (isRefusal(failure.status)) return exchange.route.scope.preserveStatus
  if (isInOwnNotFoundHandler(exchange) || exchange.route.scope.trustStatus === 'fastify') return false
  return failure.unexpected || isUnreadableBody(failure, exchange.request.method)
}

/** The same question for a response that a hook, or Fastify itself, has written. */
export function responseYieldsToNotFound (exchange: Exchange, status: number, payload: unknown): boolean {
  if (!isKnownToBeNotFound(exchange)) return false
  const { request, reply, route: { scope } } = exchange
  // A hook such as that of @fastify/bearer-auth writes its refusal instead of raising it.
  if (isRefusal(status)) return scope.preserveStatus && !isInOwnNotFoundHandler(exchange) && !middlewareHasRun(reply)
  // `reply.callNotFound()` gets Fastify's own 404 inside a not-found handler, and in a scope that has none.
  return status === 404 && (isNestedNotFoundBody(payload) || (scope.notFound && isInStockNotFoundHandler(request)))
}

/** With `hideUnknownRoutes`, a caller learns that a URL is unknown only after passing the scope's rule. */
function isKnownToBeNotFound ({ request, route, progress }: Exchange): boolean {
  if (!request.is404) return false
  return route.url !== undefined || progress !== 'unchecked' || !route.scope.policy.hideUnknownRoutes
}

function mayListMethods ({ request, route, progress }: Exchange): boolean {
  const { methodNotAllowed, policy: { hideUnknownRoutes } } = route.scope
  if (!methodNotAllowed) return false
  if (route.kind === 'our-not-found') return progress !== 'unchecked' || !hideUnknownRoutes
  return isCatchAll(route) && !hideUnknownRoutes && routeOf(request).kind === 'our-not-found'
}

/** The app's own not-found handler can fail, or refuse a caller, like any other handler. */
function isInOwnNotFoundHandler ({ request, route, progress }: Exchange): boolean {
  const hasReachedHandler = progress === 'preHandler' || progress === 'handler'
  return hasReachedHandler && route.kind !== 'our-not-found' && routeOf(request).kind !== 'our-not-found'
}

/**
 * Mounted middleware may serve a URL that has no route, and then its errors count. Fastify doesn't say which
 * hook an error came from, so only those are ruled out that middleware can't have raised.
 */
function mayBeFromMiddleware ({ code }: Failure, { reply, route, refusal }: Exchange): boolean {
  if (route.url !== undefined || !route.hasMiddleware || !middlewareHasRun(reply)) return false
  return refusal === undefined && !String(code).startsWith('FST_')
}

function isUnreadableBody ({ error, status }: Failure, method: string): boolean {
  if (method === 'GET' || method === 'HEAD' || !isObject(error) || isHttpError(error)) return false
  return UNREADABLE_BODY.includes(error.statusCode ?? status)
}
