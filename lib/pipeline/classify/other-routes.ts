// What the router has for a URL that it could not route.
import { unescape } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { deriveConstraint, findParams, pathOf, type Constraints } from '../../fastify/router.js'
import { appOf, type RouteIndex } from '../../model/app.js'
import type { Members } from '../../util/values.js'

/** The `Allow` of a URL that has routes, but none for the request's method. It is nothing where that can't be known. */
export function allowedMethods (request: FastifyRequest): string | undefined {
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

/** The names of the constraints of a route that has the request's method and path. */
export function findConstraints (request: FastifyRequest): string[] {
  const { constrained } = appOf(request.server).index
  const route = constrained.find(each => each.method === request.method && mayServe(each, request))
  return Object.keys(route?.constraints ?? {})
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
