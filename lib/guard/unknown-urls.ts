import { unescape } from 'node:querystring'
import type { AccessRule } from '../../types/options.js'
import { decide } from '../access/decide.js'
import { classify } from '../classify/classify.js'
import { pathOf } from '../describe/path.js'
import type { Exchange } from '../exchange/exchange.js'
import { NOT_FOUND } from '../respond/failure-for.js'
import { isCatchAll } from '../respond/not-found.js'
import { respond } from '../respond/respond.js'
import { appOf, scopeBelow } from '../settings/app.js'
import { routeOf, unknownUrlRoute, type Route } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import type { Done } from './guard.js'

const PARENT_SEGMENT = /[/\\]\.\.([/\\]|$)/

/** A URL with no route may still be served: by mounted middleware, or by the app's own not-found handler. */
export function guardUnknownUrl (exchange: Exchange, done: Done): void {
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
function guardMiddleware (exchange: Exchange, refuse: Done, proceed: () => void): void {
  const { request: { server, url }, route: { scope } } = exchange
  if (appOf(server).prefixes.size > 1 && PARENT_SEGMENT.test(unescape(pathOf(exchange.request, url)))) {
    return respond(exchange, NOT_FOUND)
  }
  const inner = scopeBelow(server, url)
  admitOrNotFound(exchange, scope.policy.rule, scope, refuse, () => {
    if (inner === undefined) proceed()
    else admitOrNotFound(exchange, inner.policy.rule, inner, refuse, proceed)
  })
}

/** After `reply.callNotFound()`, Fastify enters the not-found handler at its `preHandler` hooks. */
export function guardCallNotFound (exchange: Exchange, done: Done): void {
  const { request, route } = exchange
  // A catch-all route, such as that of static files, also takes the unknown URLs of scopes further in.
  const owner = isCatchAll(route) ? scopeBelow(request.server, request.url) : undefined
  if (owner?.notFound !== true) return guardNotFoundHandler(exchange, routeOf(request), done)

  exchange.rerouted(unknownUrlRoute(request.server, owner))
  hideUnknownUrl(exchange, done, () => respond(exchange, NOT_FOUND))
}

/** Applies the scope's rule before a caller learns that a URL is unknown, where the options ask for that. */
export function hideUnknownUrl (exchange: Exchange, refuse: Done, proceed: () => void): void {
  const { kind, hasOwnRule, scope: { policy, preserveStatus } } = exchange.route
  const isLeftToHandlersRule = kind === 'own-not-found' && hasOwnRule
  const applies = policy.hideUnknownRoutes || (!preserveStatus && !isLeftToHandlersRule)
  decide(applies && policy.rule !== 'error-dispatch' ? policy.rule : 'public', policy, exchange, error => {
    if (error !== undefined) return refuse(error)
    exchange.reached('admitted')
    proceed()
  })
}

/** An app's own not-found handler has a rule like any other handler. */
function guardNotFoundHandler (exchange: Exchange, { kind, rule, scope, configError }: Route, done: Done): void {
  if (kind !== 'own-not-found') return done()
  if (configError !== undefined) {
    // From here on a failure is the handler's own, and doesn't yield to the 404.
    exchange.reached('preHandler')
    return done(configError)
  }
  if (rule === 'error-dispatch') done()
  else admitOrNotFound(exchange, rule, scope, done, done)
}

function admitOrNotFound (exchange: Exchange, rule: AccessRule, scope: Scope, refuse: Done, proceed: () => void): void {
  if (rule === 'public') return proceed()
  // What the credentials proved in the request's own scope says nothing in a scope with other strategies.
  const hasOtherStrategies = scope.policy.authenticator !== exchange.route.scope.policy.authenticator
  if (rule === 'error-dispatch' || hasOtherStrategies) return respond(exchange, NOT_FOUND)
  decide(rule, scope.policy, exchange, error => {
    if (error === undefined) return proceed()
    if (!scope.preserveStatus) return refuse(error)
    if (classify(error, exchange).status >= 500) {
      exchange.logSecondError('The access rule of the not-found handler', error)
    }
    respond(exchange, NOT_FOUND)
  })
}
