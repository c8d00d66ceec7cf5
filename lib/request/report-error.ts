import type { FastifyRequest } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'
import { routeOf } from '../config/route.js'
import { inspect } from '../libraries/index.js'
import { createExchange, findExchange } from '../model/exchange.js'
import { reportHandled } from '../pipeline/report-handled.js'
import { unwrapThrown } from '../util/thrown.js'
import { isObject } from '../util/values.js'
import { LISTENER, standInReply } from './reply.js'

const REPORTED = Symbol.for('fastify-error-dispatch.reported')

/** What each error object that a request has reported was answered with. */
type ReportingRequest = FastifyRequest & { [REPORTED]?: WeakMap<object, ErrorAttributes> }

/** `request.reportError` */
export function reportError (this: ReportingRequest, given: unknown): ErrorAttributes {
  // A hook that runs before ours can report too, and the request then has no exchange yet.
  const exchange = findExchange(this) ?? createExchange(this, standInReply(this), routeOf(this), LISTENER)
  const error = exchange.isCurrentError(given) ? unwrapThrown(given) : withoutWrappers(given)
  if (!isObject(error) || exchange.isCurrentError(error)) return reportHandled(exchange, error)

  const reported = this[REPORTED] ??= new WeakMap()
  const attributes = reported.get(error) ?? reportHandled(exchange, error)
  reported.set(error, attributes)
  return { ...attributes }
}

function withoutWrappers (error: unknown): unknown {
  try {
    return unwrapThrown(inspect(error).withoutWrappers.value)
  } catch {
    // The classifier logs that the value can't be read.
    return error
  }
}
