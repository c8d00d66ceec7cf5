import { unescape } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { isHttpError } from '../client/http-error.js'
import { isInStockNotFoundHandler, isNestedNotFoundBody } from '../fastify/not-found.js'
import { middlewareHasRun } from '../fastify/plugins.js'
import { deriveConstraint, findParams, pathOf, type Constraints } from '../fastify/router.js'
import { BY_ACCESS, BY_ROUTER, isUnexpected } from '../pipeline/decision.js'
import { failureOf, isRefusal, type Failure } from '../pipeline/failure.js'
import { appOf, type RouteIndex } from '../settings/app.js'
import { routeOf, type Route } from '../settings/route.js'
import { isObject, type Members } from '../util/values.js'
import type { Exchange } from './exchange.js'

/** The statuses that Fastify gives a body it can't read. */
const UNREADABLE_BODY: readonly unknown[] = [400, 413, 415]

/** A 404, or a 405 if the path has routes under other methods. */
export function notFoundFailure (exchange: Exchange): Failure {
  const { request, reply } = exchange
  const allow = mayListMethods(exchange) ? allowedMethods(request) : undefined
  if (reply.hasHeader('www-authenticate')) reply.removeHeader('www-authenticate')
  if (allow === undefined) return failureOf(404, exchange.denial === undefined ? BY_ROUTER : BY_ACCESS)
  const failure = failureOf(405, BY_ROUTER)
  failure.headers = { values: { allow }, trusted: true }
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
  return isUnexpected(failure) || isUnreadableBody(failure, exchange.request.method)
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
function mayBeFromMiddleware ({ code }: Failure, { reply, route, isRefused }: Exchange): boolean {
  if (route.url !== undefined || !route.hasMiddleware || !middlewareHasRun(reply)) return false
  return !isRefused && !String(code).startsWith('FST_')
}

function isUnreadableBody ({ error, status }: Failure, method: string): boolean {
  if (method === 'GET' || method === 'HEAD' || !isObject(error) || isHttpError(error)) return false
  return UNREADABLE_BODY.includes(error.statusCode ?? status)
}

/** The `Allow` of a URL that has routes, but none for the request's method. It is nothing where that can't be known. */
function allowedMethods (request: FastifyRequest): string | undefined {
  const { server, url } = request
  const { index } = appOf(server)
  const constraints = constraintsOf(request, index)
  if (constraints === undefined) return undefined

  const allowed: string[] = []
  for (const method of index.methods) {
    // Fastify's own HEAD routes come with their GET route.
    if (method === 'HEAD' && !index.hasOwnHeadRoutes && !allowed.includes('GET')) continue
    const params = findParams(server, method, url, constraints)
    if (params === undefined) continue
    if (method === request.method) return undefined
    if (!isErrorPage(request, params, index.errorPages.get(method))) allowed.push(method)
  }
  return allowed.length === 0 ? undefined : allowed.join(', ')
}

/** The constraints that the router saw in this request. There are none to give if one that matters can't be derived. */
function constraintsOf (
  request: FastifyRequest, { constraintNames, constrained }: RouteIndex
): Constraints | undefined {
  const constraints: Members = {}
  for (const name of constraintNames) {
    const derived = deriveConstraint(name, request)
    if (derived !== undefined) constraints[name] = derived.value
    else if (constrained.some(route => name in route.constraints && mayServe(route, request))) return undefined
  }
  return constraints
}

function mayServe ({ url, method, constraints }: RouteIndex['constrained'][number], request: FastifyRequest): boolean {
  const params = findParams(request.server, method, request.url, constraints)
  return params !== undefined && isPathOf(url, params, request)
}

/** A route that exists only as an error page must look like no route at all. */
function isErrorPage (request: FastifyRequest, params: Members, patterns: readonly string[] = []): boolean {
  return patterns.some(pattern => isPathOf(pattern, params, request))
}

/** The router doesn't say which pattern it found, so this asks whether a pattern, filled in, is the request's path. */
function isPathOf (pattern: string, params: Members, request: FastifyRequest): boolean {
  const filled = withoutRegExps(pattern).replace(/::|:([^/.:?-]+)\??/g, (_, name?: string) => {
    return name === undefined ? ':' : (params[name] as string | undefined) ?? ''
  })
  // `request.url` is what the router saw, which is not what the client sent if the app has a `rewriteUrl`.
  return canonical(filled) === canonical(unescape(pathOf(request, request.url)))
}

function withoutRegExps (pattern: string): string {
  const shorter = pattern.replace(/\\.|\([^()\\]*\)/g, '')
  return shorter === pattern ? pattern : withoutRegExps(shorter)
}

function canonical (path: string): string {
  return path.replace(/\/+(?=\/|$)/g, '').toLowerCase()
}
