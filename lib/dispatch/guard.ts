import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import { decide } from '../access/decide.js'
import { classify } from '../classify/classify.js'
import { isRefusal } from '../classify/failure.js'
import { hasMiddleware } from '../fastify/middleware.js'
import { routeError, routeSettings } from '../settings/route.js'
import { awaitsCors, isCorsRoute } from './cors.js'
import { exchangeOf, type Exchange } from './exchange.js'
import { handBackToScope, isOurNotFoundHandler, respondNotFound } from './not-found.js'
import { scopeOf } from './registry.js'
import { respond } from './respond.js'

type Done = (error?: unknown) => void

/** The `onRequest` hook that enforces access, before any body is read. */
export function guard (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = exchangeOf(request, reply)
  if (request.method === 'OPTIONS') {
    if (isCorsRoute(request, exchange.config)) exchange.admitted = true
    else if (awaitsCors(request, exchange.config)) return done()
  }
  enforce(exchange, done as Done)
}

/**
 * Catches up on what `guard` couldn't decide: a preflight that CORS didn't answer, and the not-found
 * handler that `reply.callNotFound()` enters at `preHandler`. It also covers an earlier hook that throws
 * `undefined`, after which Fastify skips the remaining `onRequest` hooks and carries on.
 */
export function guardAgain (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = exchangeOf(request, reply)
  exchange.nearsHandler = true
  if (!exchange.matchedRoute || !request.is404) return enforce(exchange, done as Done)

  const unknown = handBackToScope(exchange)
  if (unknown === undefined) guardNotFoundHandler(exchange, done as Done)
  else screen(unknown, done as Done, () => respondNotFound(unknown))
}

function enforce (exchange: Exchange, done: Done): void {
  // An earlier hook called `sendError` and didn't return it.
  if (exchange.hold?.raised === true) return
  if (exchange.admitted) return done()

  const admit: Done = error => {
    exchange.admitted = error === undefined
    done(error)
  }
  const { config, scope } = exchange
  if (!exchange.matchedRoute) return screen(exchange, admit, () => guardNotFoundHandler(exchange, admit))

  const route = routeSettings(config)
  const misconfigured = routeError(config, route, scope)
  if (misconfigured !== undefined) return done(misconfigured)

  const rule = route.rule ?? scope.policy.rule
  if (rule !== 'error-dispatch') decide(rule, scope.policy, exchange, admit)
  else if (exchange.visit !== undefined) admit()
  else screen(exchange, done, () => respondNotFound(exchange))
}

/** Applies the scope's rule before a caller learns that a URL is unknown, where the options ask for that. */
function screen (exchange: Exchange, refuse: Done, proceed: () => void): void {
  const { config, matchedRoute, scope: { policy, preserveStatus } } = exchange
  const applies = policy.hideUnknownRoutes || (!preserveStatus && (matchedRoute || config.access === undefined))
  decide(applies && policy.rule !== 'error-dispatch' ? policy.rule : 'public', policy, exchange, error => {
    if (error !== undefined) return refuse(error)
    exchange.screened = true
    proceed()
  })
}

/** An app's own not-found handler has a rule like any other. A caller whom that refuses gets our 404. */
function guardNotFoundHandler (exchange: Exchange, done: Done): void {
  const { server, routeOptions: { config } } = exchange.request
  if (isOurNotFoundHandler(config) && !hasMiddleware(server)) return done()

  const scope = scopeOf(server)
  const route = routeSettings(config)
  const misconfigured = routeError(config, route, scope)
  if (misconfigured !== undefined) return respond(exchange, classify(misconfigured, exchange))

  const rule = route.rule ?? scope.policy.rule
  if (rule === 'public' || rule === 'error-dispatch') return done()
  // What the credentials proved in the scope of the route says nothing in a scope with other strategies.
  if (scope.policy.authenticator !== exchange.scope.policy.authenticator) return respondNotFound(exchange)
  decide(rule, scope.policy, exchange, error => {
    if (error === undefined || !scope.preserveStatus) return done(error)
    if (!isRefusal(classify(error, exchange).status)) exchange.fault('The access rule of the not-found handler', error)
    respondNotFound(exchange)
  })
}
