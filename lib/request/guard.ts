// Runs the guard in a hook, and acts on what it says.
import type { HookHandlerDoneFunction } from 'fastify'
import { AS_UNKNOWN_URL, HANDED_OVER, runGuard } from '../auth/index.js'
import { routeOf, unknownUrlRoute } from '../config/route.js'
import { isHttpError } from '../errors/http-error.js'
import { restoreStatus } from '../fastify/reply.js'
import { scopeBelow } from '../model/app.js'
import type { Exchange } from '../model/exchange.js'
import { isCatchAll } from '../model/route.js'
import { classifierAhead } from '../pipeline/classify/classifier.js'
import { NOT_FOUND } from '../pipeline/classify/index.js'
import { respond } from '../pipeline/respond.js'
import { WithheldCrash } from '../util/thrown.js'
import { refuse } from './forgotten-return/index.js'

/** Applies a request's access rule, unless that has been done. It doesn't call back if it has answered the request. */
export function guard (exchange: Exchange, next: HookHandlerDoneFunction): void {
  // An earlier hook failed the request, and forgot its `return`.
  if (exchange.hasFailed) return
  if (exchange.progress !== 'unchecked') return next()
  const { steps } = exchange.route.access
  if (steps.length > 0) return runGuard(steps, exchange, proceed.bind(undefined, exchange, next))
  exchange.reached('admitted')
  next()
}

/** After `reply.callNotFound()`, Fastify enters the not-found handler at its `preHandler` hooks. */
export function guardCallNotFound (exchange: Exchange, next: HookHandlerDoneFunction): void {
  const { request, route } = exchange
  // A catch-all route, such as that of static files, also takes the unknown URLs of scopes further in.
  const owner = isCatchAll(route) ? scopeBelow(request.server, request.url) : undefined
  const isHandedOver = owner?.notFound === true
  if (isHandedOver) exchange.handedOver(unknownUrlRoute(request.server, owner))
  const steps = isHandedOver ? HANDED_OVER : routeOf(request).access.stepsAfterCallNotFound
  runGuard(steps, exchange, proceed.bind(undefined, exchange, next))
}

function proceed (exchange: Exchange, next: HookHandlerDoneFunction, objection?: unknown): void {
  if (objection === AS_UNKNOWN_URL) return respond(exchange, NOT_FOUND)
  if (objection !== undefined) return raise(exchange, objection, next)
  exchange.reached('admitted')
  next()
}

function raise (exchange: Exchange, error: unknown, next: HookHandlerDoneFunction): void {
  const { route, state, reply, strategyHas } = exchange
  const goesStraightToPipeline = state === 'open' && !route.mayHaveOwnErrorHandler
  if (goesStraightToPipeline || exchange.isSent) return next(error as Error)

  const { status } = classifierAhead(error, exchange).classify()
  // An error handler that sets no status relies on the strategy's, which was taken back for the next strategy.
  if (strategyHas?.setStatus === true) restoreStatus(reply, status)
  // Some error handlers print whatever they get, and this caller is not known to be anybody.
  const raised = status >= 500 && !isHttpError(error) ? new WithheldCrash(error) : error as Error
  // Only a strategy that has called `done` can carry on. Otherwise this is a hook that has thrown, and no more.
  if (state === 'open' && strategyHas?.calledBack !== true) next(raised)
  else refuse(exchange, 'guard', () => next(raised))
}
