import type { AccessRule } from '../../types/options.js'
import { HttpError } from '../errors/http-error.js'
import type { Exchange } from '../model/exchange.js'
import { isThenable } from '../util/values.js'
import { setChallenges } from './challenge.js'
import { Denial, type Grounds, type RuleOwner } from './denial.js'
import { callRule } from './early-body.js'
import { identify, isUser, type Identity } from './identity.js'
import type { Policy } from './policy.js'
import { findShortfall } from './roles.js'

const NO_USER = 'The rule asks for roles or permissions, but there was no user: no strategy has set request.user'

export function needsUser (rule: AccessRule): boolean {
  return rule !== 'public' && rule !== 'deny' && rule !== 'error-dispatch'
}

type Rule = Exclude<AccessRule, 'error-dispatch'>
/** Gets nothing if the caller may go on, and otherwise the error to answer with. */
type Done = (error?: unknown) => void

/** Gets nothing if the caller may go on, and otherwise the error and what has led to it. */
type Conclude = (error?: unknown, grounds?: Grounds) => void

/**
 * Applies a rule to a caller. It stays synchronous unless a strategy or the rule is not. It doesn't call back if the
 * request has been answered in the meantime, as by a timeout, since a refusal would replace that answer.
 */
export function applyRule (rule: Rule, owner: RuleOwner, policy: Policy, exchange: Exchange, done: Done): void {
  if (rule === 'public') return done()
  if (policy.authenticator === undefined) return concluding(rule, owner, exchange, done)(new HttpError(403))

  const { state } = exchange
  identify(policy.authenticator, exchange, identity => {
    if (exchange.state !== state) {
      if (identity.kind === 'error') exchange.logSecondError('An authentication strategy', identity.error)
    } else if (identity.kind !== 'user') {
      concluding(rule, owner, exchange, done)(errorFor(identity, rule, policy, exchange), identity)
    } else if (rule === 'authenticated' || rule === 'optional') {
      done()
    } else {
      authorize(rule, policy, exchange, identity, concluding(rule, owner, exchange, done))
    }
  })
}

/** Keeps the reason for a refusal, so that the log line can tell it. */
function concluding (rule: Exclude<Rule, 'public'>, owner: RuleOwner, exchange: Exchange, done: Done): Conclude {
  return (error, grounds = { kind: 'nothing' }) => {
    if (error !== undefined) exchange.denied(new Denial(error, rule, owner, grounds))
    done(error)
  }
}

function errorFor (
  identity: Exclude<Identity, { kind: 'user' }>, rule: Rule, policy: Policy, { request, reply }: Exchange
): unknown {
  if (identity.kind === 'unknown') return new HttpError(401)
  if (identity.kind === 'error') return identity.error
  if (rule === 'guest') return undefined
  if (rule === 'optional' && identity.isAnonymous) {
    // A session plugin may have put a user there whom no strategy has admitted.
    if (isUser(request.user)) Reflect.set(request, 'user', null)
    return undefined
  }
  setChallenges(reply, identity.challenges, policy)
  return identity.error
}

function authorize (
  rule: Exclude<Rule, 'public' | 'authenticated' | 'optional'>, policy: Policy, exchange: Exchange,
  identity: Identity & { kind: 'user' }, done: Conclude
): void {
  if (rule === 'deny') return done(new HttpError(403))
  if (rule === 'guest') return done(new HttpError(403), identity)

  const { request, reply, state } = exchange
  const settle = (grounds: Grounds | undefined): void => {
    if (exchange.state !== state) return
    if (grounds === undefined) return done()
    // An app that has set `auth.challenge` uses Bearer tokens, even if a strategy of its own verifies them.
    if (typeof rule === 'object' && (identity.byJwt || policy.challenge !== undefined)) {
      setChallenges(reply, [{ token: 'insufficient', needs: rule.permissions }], policy)
    }
    const lacksUser = typeof rule === 'object' && !isUser(request.user)
    done(new HttpError(403, undefined, lacksUser ? { cause: new Error(NO_USER) } : undefined), grounds)
  }
  const fail = (error: unknown): void => {
    if (exchange.state !== state) return exchange.logSecondError('An access rule', error)
    // Fastify takes a falsy error for consent.
    done(error || new Error('An access rule failed without giving a reason'), { kind: 'rule failed' })
  }

  let outcome: Grounds | undefined | PromiseLike<unknown>
  try {
    if (typeof rule === 'object') {
      outcome = findShortfall(rule, policy, request.user)
    } else {
      const result = callRule(rule, policy, request)
      outcome = isThenable(result) ? result : findingIn(result)
    }
  } catch (error) {
    return fail(error)
  }
  if (isThenable(outcome)) outcome.then(result => settle(findingIn(result)), fail)
  else settle(outcome)
}

function findingIn (result: unknown): Grounds | undefined {
  return result === true ? undefined : { kind: 'result', result }
}
