import createError from '@fastify/error'
import type { RouteOptions } from 'fastify'

export const InvalidOption = createError('FST_ERROR_DISPATCH_INVALID_OPTION', 'fastify-error-dispatch: %s')
export const InvalidRoute = createError('FST_ERROR_DISPATCH_INVALID_ROUTE', 'fastify-error-dispatch: %s: %s')
export const InvalidScope = createError('FST_ERROR_DISPATCH_INVALID_SCOPE', 'fastify-error-dispatch: %s')

type Named = Partial<Pick<RouteOptions, 'method' | 'url'>>

export function invalidRoute ({ method, url }: Named, problem: string): Error {
  return new InvalidRoute(url === undefined ? 'the not-found handler' : `${String(method)} ${url}`, problem)
}
