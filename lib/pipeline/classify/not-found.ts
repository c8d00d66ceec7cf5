import type { FastifyRequest } from 'fastify'
import { isHttpError } from '../../errors/http-error.js'
import { isInDefaultNotFoundHandler, isNestedNotFoundBody } from '../../fastify/not-found.js'
import { middlewareHasRun } from '../../fastify/plugins.js'
import { appOf } from '../../model/app.js'
import { BY_HIDING, BY_ROUTER, isUnexpected, type Decision } from '../../model/decision.js'
import type { Exchange } from '../../model/exchange.js'
import { failureWithStatus, isAuthStatus, type Failure } from '../../model/failure.js'
import { isCatchAll, isInOurNotFoundHandler } from '../../model/route.js'
import { isObject } from '../../util/values.js'
import { allowedMethods, findConstraints } from './other-routes.js'

/** The statuses that Fastify gives a body it can't read. */
const UNREADABLE_BODY: readonly unknown[] = [400, 413, 415]

/** A 404, or a 405 if the path has routes under other methods. */
export function notFoundFailure (exchange: Exchange): Failure {
  const { request, reply } = exchange
  const allow = mayListMethods(exchange) ? allowedMethods(request) : undefined
  if (reply.hasHeader('www-authenticate')) reply.removeHeader('www-authenticate')
  if (allow === undefined) return failureWithStatus(404, exchange.denial === undefined ? byRouter(request) : BY_HIDING)
  const failure = failureWithStatus(405, byRouter(request))
  failure.headers = { values: { allow }, trusted: true }
  return failure
}

function byRouter (request: FastifyRequest): Decision {
  if (appOf(request.server).index.constrained.length === 0) return BY_ROUTER
  return { by: 'router', findConstraints: () => findConstraints(request) }
}

/** Whether an error on the way to a not-found handler yields to the 404. One that is meant, such as a 429, doesn't. */
export function yieldsToNotFound (failure: Failure, exchange: Exchange): boolean {
  if (!isKnownToBeNotFound(exchange) || mayBeFromMiddleware(failure, exchange)) return false
  if (isAuthStatus(failure.status)) return exchange.route.scope.preserveStatus
  if (isInOwnNotFoundHandler(exchange) || exchange.route.scope.trustStatus === 'fastify') return false
  return isUnexpected(failure) || isUnreadableBody(failure, exchange.request.method)
}

/** The same question for a response that a hook, or Fastify itself, has written. */
export function responseYieldsToNotFound (exchange: Exchange, status: number, payload: unknown): boolean {
  if (!isKnownToBeNotFound(exchange)) return false
  const { request, reply, route: { scope } } = exchange
  // A hook such as that of @fastify/bearer-auth writes its 401 instead of raising it.
  if (isAuthStatus(status)) return scope.preserveStatus && !isInOwnNotFoundHandler(exchange) && !middlewareHasRun(reply)
  // `reply.callNotFound()` gets Fastify's own 404 inside a not-found handler, and in a scope that has none.
  return status === 404 && (isNestedNotFoundBody(payload) || (scope.notFound && isInDefaultNotFoundHandler(request)))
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
  return isCatchAll(route) && !hideUnknownRoutes && isInOurNotFoundHandler(request)
}

/** The app's own not-found handler can fail, or refuse a caller, like any other handler. */
function isInOwnNotFoundHandler ({ request, route, progress }: Exchange): boolean {
  const hasReachedHandler = progress === 'preHandler' || progress === 'handler'
  return hasReachedHandler && route.kind !== 'our-not-found' && !isInOurNotFoundHandler(request)
}

/**
 * Mounted middleware may serve a URL that has no route, and then its errors count. Fastify doesn't say which
 * hook an error came from, so only those are ruled out that middleware can't have raised.
 */
function mayBeFromMiddleware ({ code }: Failure, { reply, route, isRefused }: Exchange): boolean {
  if (route.url !== undefined || !route.hasMiddleware || !middlewareHasRun(reply)) return false
  return !isRefused && !String(code).startsWith('FST_')
}

function isUnreadableBody ({ error, status }: Failure, method: string): boolean {
  if (method === 'GET' || method === 'HEAD' || !isObject(error) || isHttpError(error)) return false
  return UNREADABLE_BODY.includes(error.statusCode ?? status)
}
