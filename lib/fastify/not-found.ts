import type { FastifyInstance, FastifyRequest, RouteHandlerMethod } from 'fastify'

/** Sets a not-found handler, unless the app has set its own. Fastify has no way to ask, and throws. */
export function trySetNotFoundHandler (context: FastifyInstance, config: object, handler: RouteHandlerMethod): void {
  try {
    // The types of Fastify leave `config` out, though it is passed on to `request.routeOptions`.
    context.setNotFoundHandler({ config } as object, handler)
  } catch {
    // The app's handler stays.
  }
}

/**
 * The prefix without its trailing slash and parameter names, so that prefixes which the router treats alike compare as
 * equal.
 */
export function canonicalPrefix ({ prefix }: FastifyInstance): string {
  return prefix.replace(/\/$/, '').replace(/:\w+/g, ':')
}

/** What Fastify sends when a not-found handler itself calls `reply.callNotFound()`. */
export function isNestedNotFoundBody (payload: unknown): boolean {
  return payload === '404 Not Found'
}

/** Fastify binds every not-found handler but its own, and a bound function has no `prototype`. */
export function isInDefaultNotFoundHandler (request: FastifyRequest): boolean {
  return Object.hasOwn(request.routeOptions.handler, 'prototype')
}
