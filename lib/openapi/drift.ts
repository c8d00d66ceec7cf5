// Reports the errors that a route answers with, and that the OpenAPI document doesn't have.
import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import type { Description } from '../pipeline/describe.js'
import type { Failure } from '../pipeline/failure.js'
import { warn } from '../pipeline/log/write-line.js'
import { appOf, routeKey } from '../settings/app.js'
import type { Route } from '../settings/route.js'
import { kindsOf } from './operation.js'

const MAX_REPORTS = 100

/** The names under which @fastify/swagger decorates the apps that use `swaggerOptions`. It is empty in most apps. */
export const documentMakers = new Set<string>()

export function reportDrift (request: FastifyRequest, route: Route, failure: Failure, description: Description): void {
  const { server, scope, url } = route
  if (documentMakers.size === 0 || url === undefined || request.is404) return
  const { status, attributes: { code, data } } = description
  const { config, schema } = request.routeOptions
  const { drifts } = appOf(server)
  const problem = `${String(config.method)} ${url} answered ${status} with ${code === undefined ? 'no code' : `the code ${code}`}`
  if (drifts.size >= MAX_REPORTS || drifts.has(problem)) return

  const listed = kindsOf({ config, schema }, request.method.toLowerCase(), scope).filter(kind => kind.status === status)
  const isListed = listed.some(kind => code !== undefined && kind.code === code && (!kind.data || data !== undefined))
  // A status that isn't listed falls under `default`, and a bare status takes any code.
  const takesAnyCode = listed.length === 0 || listed.some(kind => kind.code === undefined)
  if (isListed || (takesAnyCode && failure.definition === undefined)) return

  drifts.add(problem)
  if (isDocumented(server, config)) {
    warn(server, 'DRIFT', `${problem}, which the OpenAPI document doesn't list. Add the error, or ${status}, to throws`)
  }
}

/** @fastify/swagger doesn't call our options until somebody asks for the document. It then keeps that document. */
function isDocumented (server: FastifyInstance, route: Partial<Pick<RouteOptions, 'method' | 'url'>>): boolean {
  for (const name of documentMakers) {
    try {
      (Reflect.get(server, name) as (() => unknown) | undefined)?.call(server)
    } catch {
      // Whoever asks for a document that can't be made gets this error.
    }
  }
  return appOf(server).documented.has(routeKey(route))
}
