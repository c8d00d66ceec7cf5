// Reports the errors that a route answers with, and that the OpenAPI document doesn't have.
import type { FastifyInstance, RouteOptions } from 'fastify'
import { appOf, routeKey } from '../model/app.js'
import type { Exchange } from '../model/exchange.js'
import type { Failure } from '../model/failure.js'
import { subscribers } from '../model/subscribers.js'
import type { Description } from '../pipeline/describe/index.js'
import { warn, warnings } from '../warnings.js'
import { kindsOf } from './operation.js'

const MAX_REPORTS = 100

/** The names under which @fastify/swagger decorates the apps that use `swaggerOptions`. */
const documentMakers = new Set<string>()

export function watchForDrift (documentMaker: string): void {
  documentMakers.add(documentMaker)
  subscribers.add(reportDrift)
}

function reportDrift ({ request, route }: Exchange, failure: Failure, description: Description): void {
  const { server, scope, url } = route
  if (url === undefined || request.is404 || route.configError !== undefined) return
  const { status, attributes: { code, data } } = description
  const { config, schema } = request.routeOptions
  const { drifts } = appOf(server)
  const problem = `${String(config.method)} ${url} answered ${status} with ${code === undefined ? 'no code' : `the code ${code}`}`
  if (drifts.size >= MAX_REPORTS || drifts.has(problem)) return

  const listed = kindsOf({ config, schema }, request.method.toLowerCase(), scope).filter(kind => kind.status === status)
  const isListed = listed.some(kind => code !== undefined && kind.code === code && (!kind.data || data !== undefined))
  // A status that isn't listed falls under `default`, and one that is listed without a definition takes any code.
  const takesAnyCode = listed.length === 0 || listed.some(kind => kind.code === undefined)
  if (isListed || (takesAnyCode && failure.definition === undefined)) return

  drifts.add(problem)
  if (isDocumented(server, config)) {
    warn(server, warnings.drift(problem, status))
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
