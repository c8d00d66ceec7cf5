// Which access rule applies to a request, with or without a route.
import { unescape } from 'node:querystring'
import type { HookHandlerDoneFunction } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import { Denial, type RuleOwner } from '../access/denial.js'
import { decide } from '../access/rules.js'
import { isHttpError } from '../client/http-error.js'
import { restoreStatus } from '../fastify/reply.js'
import { pathOf } from '../fastify/router.js'
import { classify } from '../pipeline/classify.js'
import { appOf, scopeBelow } from '../settings/app.js'
import { routeOf, unknownUrlRoute, type Route } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import { WithheldCrash } from '../util/thrown.js'
import { pageRequestOf, type Exchange } from './exchange.js'
import { NOT_FOUND } from './failure-for.js'
import { isCatchAll } from './not-found.js'
import { refuse } from './reply.js'
import { respond } from './respond.js'

/** Gets nothing if the request may go on, and otherwise the error to answer with. */
type Done = (error?: unknown) => void

const PARENT_SEGMENT = /[/\\]\.\.([/\\]|$)/

/** Applies a request's access rule, unless that has been done. It doesn't call back if it has answered the request. */
export function guard (exchange: Exchange, next: HookHandlerDoneFunction): void {
  // An earlier hook failed the request, and forgot its `return`.
  if (exchange.hasFailed) return
  if (exchange.progress !== 'unchecked') return next()
  if (!exchange.route.isOpen) return applyRule(exchange, next)
  exchange.progress = 'admitted'
  next()
}

function applyRule (exchange: Exchange, next: HookHandlerDoneFunction): void {
  const { route } = exchange
  const done: Done = error => {
    if (error !== undefined) return turnAway(exchange, error, next)
    exchange.progress = 'admitted'
    next()
  }
  if (route.kind !== 'route') return guardUnknownUrl(exchange, done)
  if (route.configError !== undefined) return done(route.configError)
  const owner = route.hasOwnRule ? 'route' : 'scope'
  if (route.rule !== 'error-dispatch') return decide(route.rule, owner, route.scope.policy, exchange, done)

  if (pageRequestOf(exchange.request) !== undefined) return done()
  hideUnknownUrl(exchange, done, () => {
    exchange.denial = new Denial(undefined, 'error-dispatch', owner, { kind: 'nothing' })
    respond(exchange, NOT_FOUND)
  })
}

function turnAway (exchange: Exchange, error: unknown, next: HookHandlerDoneFunction): void {
  const { route, state, reply, strategyHas } = exchange
  const goesStraightToPipeline = state === 'open' && !route.mayHaveOwnErrorHandler
  if (goesStraightToPipeline || exchange.isSent) return next(error as Error)

  const { status } = classify(error, exchange)
  // An error handler that sets no status relies on the strategy's, which was taken back for the next strategy.
  if (strategyHas?.setStatus === true) restoreStatus(reply, status)
  // Some error handlers print whatever they get, and this caller is not known to be anybody.
  const raised = status >= 500 && !isHttpError(error) ? new WithheldCrash(error) : error as Error
  // Only a strategy that has called `done` can carry on. Otherwise this is a hook that has thrown, and no more.
  if (state === 'open' && strategyHas?.calledBack !== true) next(raised)
  else refuse(exchange, 'guard', () => next(raised))
}

/** A URL with no route may still be served: by mounted middleware, or by the app's own not-found handler. */
function guardUnknownUrl (exchange: Exchange, done: Done): void {
  const { route } = exchange
  hideUnknownUrl(exchange, done, () => {
    if (route.hasMiddleware) guardMiddleware(exchange, done, () => guardNotFoundHandler(exchange, route, done))
    else guardNotFoundHandler(exchange, route, done)
  })
}

/**
 * Middleware doesn't read a URL as the router does. It may ignore case and resolve "..", and so serve what belongs
 * to another scope than the one that the router chose.
 */
function guardMiddleware (exchange: Exchange, fail: Done, proceed: () => void): void {
  const { request: { server, url }, route: { scope } } = exchange
  if (appOf(server).prefixes.size > 1 && PARENT_SEGMENT.test(unescape(pathOf(exchange.request, url)))) {
    return respond(exchange, NOT_FOUND)
  }
  const inner = scopeBelow(server, url)
  admitOrNotFound(exchange, scope.policy.rule, 'scope of middleware', scope, fail, () => {
    if (inner === undefined) proceed()
    else admitOrNotFound(exchange, inner.policy.rule, 'scope of middleware', inner, fail, proceed)
  })
}

/** After `reply.callNotFound()`, Fastify enters the not-found handler at its `preHandler` hooks. */
export function guardCallNotFound (exchange: Exchange, next: HookHandlerDoneFunction): void {
  const { request, route } = exchange
  const done: Done = error => error === undefined ? next() : turnAway(exchange, error, next)
  // A catch-all route, such as that of static files, also takes the unknown URLs of scopes further in.
  const owner = isCatchAll(route) ? scopeBelow(request.server, request.url) : undefined
  if (owner?.notFound !== true) return guardNotFoundHandler(exchange, routeOf(request), done)

  // That scope's strategies can't run, as they may need its decorators.
  if (owner.policy.authenticator !== route.scope.policy.authenticator) exchange.identity = { kind: 'unknown' }
  exchange.route = unknownUrlRoute(request.server, owner)
  exchange.progress = 'unchecked'
  hideUnknownUrl(exchange, done, () => respond(exchange, NOT_FOUND))
}

/** Applies the scope's rule before a caller learns that a URL is unknown, where the options ask for that. */
function hideUnknownUrl (exchange: Exchange, fail: Done, proceed: () => void): void {
  const { kind, hasOwnRule, scope: { policy, preserveStatus } } = exchange.route
  const isLeftToHandlersRule = kind === 'own-not-found' && hasOwnRule
  const applies = policy.hideUnknownRoutes || (!preserveStatus && !isLeftToHandlersRule)
  const rule = applies && policy.rule !== 'error-dispatch' ? policy.rule : 'public'
  decide(rule, 'scope of an unknown URL', policy, exchange, error => {
    if (error !== undefined) return fail(error)
    if (exchange.progress === 'unchecked') exchange.progress = 'admitted'
    proceed()
  })
}

/** An app's own not-found handler has a rule like any other handler. */
function guardNotFoundHandler (exchange: Exchange, route: Route, done: Done): void {
  const { kind, rule, hasOwnRule, scope, configError } = route
  if (kind !== 'own-not-found') return done()
  if (configError !== undefined) {
    // From here on a failure is the handler's own, and doesn't yield to the 404.
    exchange.progress = 'preHandler'
    return done(configError)
  }
  const owner = hasOwnRule ? 'not-found handler' : 'scope of the not-found handler'
  if (rule === 'error-dispatch') done()
  else admitOrNotFound(exchange, rule, owner, scope, done, done)
}

function admitOrNotFound (
  exchange: Exchange, rule: AccessRule, owner: RuleOwner, scope: Scope, fail: Done, proceed: () => void
): void {
  if (rule === 'public') return proceed()
  // What the credentials proved in the request's own scope says nothing in a scope with other strategies.
  const hasOtherStrategies = scope.policy.authenticator !== exchange.route.scope.policy.authenticator
  if (rule === 'error-dispatch' || hasOtherStrategies) {
    exchange.denial = new Denial(undefined, rule, owner, { kind: hasOtherStrategies ? 'other strategies' : 'nothing' })
    return respond(exchange, NOT_FOUND)
  }
  decide(rule, owner, scope.policy, exchange, error => {
    if (error === undefined) return proceed()
    if (!scope.preserveStatus) return fail(error)
    if (classify(error, exchange).status >= 500) {
      exchange.logSecondError('The access rule of the not-found handler', error)
    }
    respond(exchange, NOT_FOUND)
  })
}
