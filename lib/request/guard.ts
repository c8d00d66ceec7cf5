// Runs the guard in a hook, and acts on what it says.
import type { HookHandlerDoneFunction } from 'fastify'
import { AS_UNKNOWN_URL, HANDED_OVER, runGuard } from '../auth/index.js'
import { routeOf, unknownUrlRoute } from '../config/route.js'
import { isHttpError } from '../errors/http-error.js'
import { restoreStatus } from '../fastify/reply.js'
import { scopeBelow } from '../model/app.js'
import type { Exchange } from '../model/exchange.js'
import { isCatchAll, isInOurNotFoundHandler } from '../model/route.js'
import { classifierAhead } from '../pipeline/classify/classifier.js'
import { NOT_FOUND } from '../pipeline/classify/index.js'
import { respond } from '../pipeline/respond.js'
import { asError, WithheldCrash } from '../util/thrown.js'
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

/** The same after validation, with the checks that the rule has. */
export function guardAndCheck (exchange: Exchange, next: HookHandlerDoneFunction): void {
  const { applyChecks } = exchange.route.access
  if (applyChecks === undefined) return guard(exchange, next)
  guard(exchange, error => {
    const open = exchange.pendingCheck?.open
    if (error !== undefined || open === undefined) return next(error)
    // In any other state a hook has answered, and has forgotten its `return`. The handler must not run after it.
    if (exchange.state === 'open') applyChecks(open, exchange, proceed.bind(undefined, exchange, next))
  })
}

/** After `reply.callNotFound()`, Fastify enters the not-found handler at its `preHandler` hooks. */
export function guardCallNotFound (exchange: Exchange, next: HookHandlerDoneFunction): void {
  const { request, route, raised, pendingCheck } = exchange
  if (exchange.hasAnswerToFailure) return
  const endsInOur404 = pendingCheck !== undefined || isInOurNotFoundHandler(request)
  // The line of that 404 will say nothing of the error.
  if (endsInOur404 && raised !== undefined && classifierAhead(raised.current, exchange).classify().status >= 500) {
    exchange.logSecondError('The request, which was then answered as an unknown URL,', raised.current)
  }
  // The not-found handler of the app's may serve content, and the route's check will never run.
  if (pendingCheck !== undefined) return respond(exchange, NOT_FOUND)
  // A catch-all route, such as that of static files, also takes the unknown URLs of scopes further in.
  const owner = isCatchAll(route) ? scopeBelow(request.server, request.url) : undefined
  const isHandedOver = owner?.notFound === true
  // The hooks behind ours, such as a cache, would answer for a route that hasn't admitted the caller.
  const isUnadmitted = exchange.progress === 'unchecked' && route.access.steps.length > 0
  if (isHandedOver) exchange.handedOver(unknownUrlRoute(request.server, owner))
  else if (isUnadmitted && endsInOur404) return respond(exchange, NOT_FOUND)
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
  const { route, state, reply, strategyHas, denial, pendingCheck } = exchange
  // While a check waits, any hook before it may still have an answer to send.
  const isAlone = state === 'open' && pendingCheck?.open === undefined
  const goesStraightToPipeline = isAlone && !route.mayHaveOwnErrorHandler
  if (goesStraightToPipeline || exchange.isSent) return next(error as Error)

  const { status } = classifierAhead(error, exchange).classify()
  // An error handler that sets no status relies on the strategy's, which was taken back for the next strategy.
  if (strategyHas?.setStatus === true) restoreStatus(reply, status)
  // Some error handlers print whatever they get, and this caller is not known to be anybody.
  const isWithheld = status >= 500 && !isHttpError(error) && denial?.isLikeHandlersError !== true
  const raised = isWithheld ? new WithheldCrash(error) : asError(error)
  // Only a strategy that has called `done` can carry on. Otherwise this is a hook that has thrown, and no more.
  if (isAlone && strategyHas?.calledBack !== true) next(raised)
  else refuse(exchange, 'guard', () => next(raised))
}
