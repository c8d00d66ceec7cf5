// Applies a whole rule to a caller: authentication first, and then the rule's conditions.
import type { AccessRule } from '../../types/options.js'
import { HttpError } from '../errors/http-error.js'
import { kindOf } from '../errors/throwable.js'
import type { Exchange } from '../model/exchange.js'
import { setChallenges } from './challenge.js'
import type { Demand, Otherwise } from './conditions.js'
import { Denial, type Grounds, type RuleOwner } from './denial.js'
import { identify, isUser, type Identity } from './identity.js'
import type { Policy } from './policy.js'
import { firstQuestionIn, Trial, type Moment, type Open, type Unmet, type Verdict } from './trial.js'
import type { WholeRule } from './whole-rule.js'

const NO_USER = 'The rule asks for roles or permissions, but there was no user: no strategy has set request.user'

/** An objection that the caller must not be able to tell from an unknown URL. */
export const AS_UNKNOWN_URL = Symbol('as an unknown URL')

/** Gets nothing if the request may go on. Otherwise it gets `AS_UNKNOWN_URL`, or the error to answer with. */
export type Next = (objection?: unknown) => void

/** A rule, with the scope that applies it and what it is applied for. */
export interface Case {
  readonly whole: WholeRule
  readonly owner: RuleOwner
  readonly policy: Policy
}

export function needsUser (rule: AccessRule): boolean {
  return rule !== 'public' && rule !== 'deny' && rule !== 'error-dispatch'
}

/**
 * Settles all of a rule that can be settled before validation. It stays synchronous unless a strategy or the rule is
 * not. It doesn't call back if the request has been answered in the meantime, as by a timeout, since a refusal would
 * replace that answer.
 */
export function applyRule (given: Case, exchange: Exchange, next: Next): void {
  const { whole: { condition }, owner, policy } = given
  if (policy.authenticator === undefined) return deny(given, exchange, next, new HttpError(403), { kind: 'nothing' })

  const { state } = exchange
  identify(policy.authenticator, exchange, identity => {
    if (exchange.state !== state || (identity.kind === 'error' && exchange.isSent)) {
      if (identity.kind === 'error') exchange.logSecondError('An authentication strategy', identity.error)
    } else if (identity.kind !== 'user') {
      const error = errorFor(identity, given, exchange)
      if (error === undefined) admit(given, exchange, next)
      else deny(given, exchange, next, error, identity)
    } else if (condition === undefined) {
      next()
    } else {
      tryConditions(condition, hasRoute(owner) ? 'with the guard' : 'without a route', given, exchange, next)
    }
  })
}

/** Settles what `applyRule` has left open. */
export function applyChecks (open: Open, given: Case, exchange: Exchange, next: Next): void {
  tryConditions(open, 'after validation', given, exchange, next)
}

function hasRoute (owner: RuleOwner): boolean {
  return owner === 'route' || owner === 'scope'
}

function admit ({ whole, owner }: Case, exchange: Exchange, next: Next): void {
  if (whole.hasCheck && hasRoute(owner)) exchange.checksPassed()
  next()
}

/** Keeps the reason for a refusal, so that the log line can tell it. */
function deny ({ whole, owner }: Case, exchange: Exchange, next: Next, objection: unknown, grounds: Grounds): void {
  exchange.denied(new Denial(objection, whole, owner, grounds))
  next(objection)
}

function errorFor (
  identity: Exclude<Identity, { kind: 'user' }>, { whole: { rule, always }, policy }: Case, { request, reply }: Exchange
): unknown {
  if (identity.kind === 'unknown') return new HttpError(401)
  if (identity.kind === 'error') return identity.error
  if (rule === 'guest' && always.length === 0) return undefined
  if (rule === 'optional' && identity.isAnonymous) {
    // A session plugin may have put a user there whom no strategy has admitted.
    if (isUser(request.user)) Reflect.set(request, 'user', null)
    return undefined
  }
  setChallenges(reply, identity.challenges, policy)
  return identity.error
}

function tryConditions (conditions: Open, moment: Moment, given: Case, exchange: Exchange, next: Next): void {
  const trial = new Trial(exchange, given.policy, moment)
  const settle = (verdict: Verdict): void => {
    if (trial.isOvertaken) return
    if (verdict === undefined) return admit(given, exchange, next)
    if (verdict.kind === 'unmet') {
      const grounds = { kind: 'unmet', unmet: verdict, request: exchange.request } as const
      return deny(given, exchange, next, refusalFor(verdict, given.policy, exchange), grounds)
    }
    if (moment === 'without a route') {
      return deny(given, exchange, next, AS_UNKNOWN_URL, { kind: 'no route', demand: firstQuestionIn(verdict) })
    }
    exchange.pendingCheck?.leftOpen(verdict)
    next()
  }
  const fail = (thrown: unknown): void => {
    // Fastify drops the error of a hook once middleware has ended the response.
    if (trial.isOvertaken || exchange.isSent) return exchange.logSecondError('An access rule', thrown)
    // Fastify takes a falsy error for consent.
    const error = thrown || new Error('An access rule failed without giving a reason')
    deny(given, exchange, next, error, { kind: 'rule failed', demand: trial.current as Demand })
  }

  let verdict
  try {
    verdict = trial.judge(conditions)
  } catch (error) {
    return fail(error)
  }
  if (verdict instanceof Promise) verdict.then(settle, fail)
  else settle(verdict)
}

function refusalFor (unmet: Unmet, policy: Policy, { request, reply, identity }: Exchange): Error {
  const { demand, otherwise = 403 } = unmet
  if (!isAboutClaims(unmet) || kindOf(otherwise)?.status !== 403) return errorOf(otherwise)
  // An app that has set `auth.challenge` uses Bearer tokens, even if a strategy of its own verifies them.
  if ((identity?.kind === 'user' && identity.byJwt) || policy.challenge !== undefined) {
    const needs = demand.kind === 'requirement' ? demand.requirement.permissions : undefined
    setChallenges(reply, [{ token: 'insufficient', needs }], policy)
  }
  return errorOf(otherwise, isUser(request.user) ? undefined : { cause: new Error(NO_USER) })
}

/** Whether the caller lacks nothing but roles or permissions. */
function isAboutClaims ({ demand, finding }: Unmet): boolean {
  return finding.kind === 'branches' ? finding.branches.every(isAboutClaims) : demand.kind === 'requirement'
}

function errorOf (otherwise: Otherwise, init?: { cause: Error }): Error {
  if (typeof otherwise === 'number') return new HttpError(otherwise, undefined, init)
  return Reflect.construct(otherwise, [init]) as Error
}
