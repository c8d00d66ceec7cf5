import type { AccessRule } from '../../types/options.js'
import { HttpError } from '../client/http-error.js'
import { isThenable } from '../util/values.js'
import { setChallenges } from './challenge.js'
import { isUser, type Caller, type Identity } from './identity.js'
import { identify, meets, type Policy } from './policy.js'

type Rule = Exclude<AccessRule, 'error-dispatch'>
/** Gets nothing if the caller may go on, and otherwise the error to answer with. */
type Done = (error?: unknown) => void

/** Applies a rule to a caller. It stays synchronous unless a strategy or the rule is not. */
export function decide (rule: Rule, policy: Policy, caller: Caller, done: Done): void {
  if (rule === 'public') return done()
  if (policy.authenticator === undefined) return done(new HttpError(403))

  identify(policy.authenticator, caller, identity => {
    if (identity.kind === 'user') authorize(rule, policy, caller, identity.byJwt, done)
    else done(errorFor(identity, rule, policy, caller))
  })
}

function errorFor (
  identity: Exclude<Identity, { kind: 'user' }>, rule: Rule, policy: Policy, { request, reply }: Caller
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
  rule: Exclude<Rule, 'public'>, policy: Policy, { request, reply }: Caller, byJwt: boolean, done: Done
): void {
  if (rule === 'authenticated' || rule === 'optional') return done()
  if (rule === 'guest' || rule === 'deny') return done(new HttpError(403))

  const settle = (result: unknown): void => {
    if (result === true) return done()
    // An app that has set `auth.challenge` uses Bearer tokens, even if a strategy of its own verifies them.
    if (typeof rule === 'object' && (byJwt || policy.challenge !== undefined)) {
      setChallenges(reply, [{ token: 'insufficient', needs: rule.permissions }], policy)
    }
    done(new HttpError(403))
  }
  // Fastify takes a falsy error for consent.
  const fail = (error: unknown): void => done(error || new Error('An access rule failed without giving a reason'))

  let result: unknown
  try {
    result = typeof rule === 'function' ? rule(request) : meets(rule, policy, request.user)
  } catch (error) {
    return fail(error)
  }
  if (isThenable(result)) result.then(settle, fail)
  else settle(result)
}
