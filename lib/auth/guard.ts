// The guard is a list of steps for each route, which is made once. The first step that objects ends the request.
import type { AccessRule } from '../../types/options.js'
import { pathForMiddleware } from '../fastify/plugins.js'
import { appOf, scopeBelow, scopeOf } from '../model/app.js'
import { pageRequestOf, type Exchange } from '../model/exchange.js'
import type { Route } from '../model/route.js'
import type { Scope } from '../model/scope.js'
import { classifierAhead } from '../pipeline/classify/classifier.js'
import type { Always } from './conditions.js'
import { Denial, type RuleOwner } from './denial.js'
import { isGuardingRule } from './option-checks.js'
import { applyChecks, applyRule, AS_UNKNOWN_URL, type Case, type Next } from './rules.js'
import type { Open } from './trial.js'
import type { WholeRule } from './whole-rule.js'

/** It doesn't call `next` if the request has been answered in the meantime. */
type Step = (exchange: Exchange, next: Next) => void

/** What the guard does for one route. */
export interface Access {
  /** The route's own rule, or else its scope's. */
  readonly rule: AccessRule
  readonly isOwnRule: boolean
  readonly always: readonly Always[]
  /** Whether the rule asks a function, whose answer can depend on the URL. */
  readonly hasFunction: boolean
  /** Set if a part of the rule may have to wait for validation. This settles that part. */
  readonly applyChecks: ((open: Open, exchange: Exchange, next: Next) => void) | undefined
  /** The hook in which the steps run. */
  readonly hook: 'onRequest' | 'preHandler'
  readonly steps: readonly Step[]
  /** For a not-found handler that a request enters from another route, whose steps it has passed. */
  readonly stepsAfterCallNotFound: readonly Step[]
}

/** A route, or the not-found handler that stands in for one. */
interface Target extends Pick<Route, 'kind' | 'scope' | 'hasMiddleware' | 'configError'> {
  readonly ownRule: AccessRule | undefined
}

export function runGuard (steps: readonly Step[], exchange: Exchange, done: Next, at = 0): void {
  const step = steps[at]
  if (step === undefined) return done()
  if (at === steps.length - 1) return step(exchange, done)
  step(exchange, objection => objection === undefined ? runGuard(steps, exchange, done, at + 1) : done(objection))
}

export function resolveAccess (target: Target): Access {
  const { kind, ownRule, configError, scope: { policy } } = target
  // A rule that is wrong can't be compiled, and no request gets as far as the rule.
  const whole = policy.wholeRule(configError === undefined ? ownRule : 'deny')
  const { rule } = whole
  const ofRoute: Case = { whole, owner: ownRule === undefined ? 'scope' : 'route', policy }
  const ofHandler = kind === 'own-not-found' ? stepsOfNotFoundHandler(target, whole) : []
  return {
    rule,
    isOwnRule: ownRule !== undefined,
    always: whole.always,
    hasFunction: whole.functions.length > 0,
    applyChecks: kind === 'route' && whole.hasCheck
      ? (open, exchange, next) => applyChecks(open, ofRoute, exchange, next)
      : undefined,
    hook: chooseHook(target, rule),
    steps: kind === 'route' ? stepsOfRoute(target, ofRoute) : [...stepsOfUnknownUrl(target), ...ofHandler],
    stepsAfterCallNotFound: ofHandler
  }
}

function chooseHook ({ kind, hasMiddleware, scope: { policy } }: Target, rule: AccessRule): Access['hook'] {
  // Middleware would have answered by `preHandler`, and a validation failure would give away a hidden page.
  if (kind !== 'route') return hasMiddleware ? 'onRequest' : policy.hook
  return rule === 'error-dispatch' && !policy.hideUnknownRoutes ? 'onRequest' : policy.hook
}

function stepsOfRoute (target: Target, given: Case): Step[] {
  const steps = stepsOfRule(target, given)
  return target.hasMiddleware ? [refuseAmbiguousUrl, ...steps] : steps
}

function stepsOfRule ({ configError }: Target, given: Case): Step[] {
  const { whole, owner } = given
  if (configError !== undefined) return [(_, next) => next(configError)]
  if (whole.rule === 'public') return []
  const apply: Step = (exchange, next) => applyRule(given, exchange, next)
  if (whole.rule !== 'error-dispatch') return [apply]

  const hidePage: Step = (exchange, next) => {
    exchange.denied(new Denial(undefined, whole, owner, { kind: 'nothing' }))
    next(AS_UNKNOWN_URL)
  }
  const forDirectCallers = [unlessRenderingPage(hideUnknownUrl), unlessRenderingPage(hidePage)]
  return whole.always.length === 0 ? forDirectCallers : [...forDirectCallers, apply]
}

function unlessRenderingPage (step: Step): Step {
  return (exchange, next) => pageRequestOf(exchange.request) === undefined ? step(exchange, next) : next()
}

/** A URL with no route may still be served: by mounted middleware, or by the app's own not-found handler. */
function stepsOfUnknownUrl ({ kind, hasMiddleware, scope: { policy, preserveStatus } }: Target): Step[] {
  if (hasMiddleware) return [hideUnknownUrl, refuseAmbiguousUrl, guardMiddleware, guardMiddlewareFurtherIn]
  const isOpen = kind === 'cors' || (kind === 'our-not-found' && preserveStatus && !policy.hideUnknownRoutes)
  return isOpen ? [] : [hideUnknownUrl]
}

/** For an unknown URL that a catch-all route has passed on to a scope further in. */
export const HANDED_OVER: readonly Step[] = [hideUnknownUrl, (_, next) => next(AS_UNKNOWN_URL)]

/** An app's own not-found handler has a rule like any other handler. */
function stepsOfNotFoundHandler ({ ownRule, configError, scope }: Target, whole: WholeRule): Step[] {
  if (configError !== undefined) {
    return [(exchange, next) => {
      // From here on a failure is the handler's own, and doesn't yield to the 404.
      exchange.reached('preHandler')
      next(configError)
    }]
  }
  const owner = ownRule === undefined ? 'scope of the not-found handler' : 'not-found handler'
  // The handler answers an error dispatch, so that rule admits everyone here. An `always` still holds.
  const rest = whole.always.length === 0 ? 'public' : 'authenticated'
  const applied = whole.rule === 'error-dispatch' ? scope.policy.wholeRule(rest) : whole
  return [(exchange, next) => {
    exchange.notFoundRuleWas('asked')
    admitOrHide(applied, owner, scope, exchange, objection => {
      if (objection === undefined) exchange.notFoundRuleWas('passed')
      next(objection)
    })
  }]
}

/** Applies the scope's rule before a caller learns that a URL is unknown, where the options ask for that. */
function hideUnknownUrl (exchange: Exchange, next: Next): void {
  const { kind, access, scope: { policy, preserveStatus } } = exchange.route
  const isLeftToHandlersRule = kind === 'own-not-found' && access.isOwnRule
  const applies = policy.hideUnknownRoutes || (!preserveStatus && !isLeftToHandlersRule)
  const goOn: Next = objection => {
    if (objection === undefined && exchange.progress === 'unchecked') exchange.reached('admitted')
    next(objection)
  }
  if (!applies || policy.rule === 'public' || policy.rule === 'error-dispatch') goOn()
  else applyRule({ whole: policy.wholeRule(), owner: 'scope of an unknown URL', policy }, exchange, goOn)
}

const DOT_SEGMENT = /\/\.\.?(\/|$)/

/**
 * Middleware may resolve "." and "..", and so serve what has another rule than the one that the router chose. And a
 * "#", which no client sends, makes it parse the URL in a way that can drop the first segment.
 */
function refuseAmbiguousUrl ({ request, route }: Exchange, next: Next): void {
  const isAmbiguous = request.url.includes('#') || DOT_SEGMENT.test(pathForMiddleware(request.url))
  next(isAmbiguous && hasOtherRules(route) ? AS_UNKNOWN_URL : undefined)
}

function hasOtherRules ({ kind, server, scope, access }: Route): boolean {
  const { prefixes, contexts, routes } = appOf(server)
  if (access.hasFunction || (kind !== 'route' && prefixes.size > 1)) return true
  const guarding = contexts.map(scopeOf).filter(({ policy }) => policy.rule !== 'public')
  if (guarding.some(({ policy }) => access.isOwnRule || policy !== scope.policy)) return true
  return routes.some(({ options: { config } }) => isGuardingRule(config?.access) && config?.access !== access.rule)
}

function guardMiddleware (exchange: Exchange, next: Next): void {
  const { scope } = exchange.route
  admitOrHide(scope.policy.wholeRule(), 'scope of middleware', scope, exchange, next)
}

/** Middleware may ignore case, where the router doesn't. */
function guardMiddlewareFurtherIn (exchange: Exchange, next: Next): void {
  const inner = scopeBelow(exchange.request.server, exchange.request.url)
  if (inner === undefined) next()
  else admitOrHide(inner.policy.wholeRule(), 'scope of middleware', inner, exchange, next)
}

/** Applies a rule to a URL that has no route. A caller whom it doesn't admit gets the 404. */
function admitOrHide (whole: WholeRule, owner: RuleOwner, scope: Scope, exchange: Exchange, next: Next): void {
  const { rule } = whole
  if (rule === 'public') return next()
  // What the credentials proved in the request's own scope says nothing in a scope with other strategies.
  const hasOtherStrategies = scope.policy.authenticator !== exchange.route.scope.policy.authenticator
  if (rule === 'error-dispatch' || hasOtherStrategies) {
    exchange.denied(new Denial(undefined, whole, owner, { kind: hasOtherStrategies ? 'other strategies' : 'nothing' }))
    return next(AS_UNKNOWN_URL)
  }
  applyRule({ whole, owner, policy: scope.policy }, exchange, error => {
    if (error === undefined || error === AS_UNKNOWN_URL || !scope.preserveStatus) return next(error)
    if (classifierAhead(error, exchange).classify().status >= 500) {
      exchange.logSecondError('The access rule of the not-found handler', error)
    }
    next(AS_UNKNOWN_URL)
  })
}
