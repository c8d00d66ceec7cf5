import type { AccessRule } from '../../types/options.js'
import { HttpError } from '../errors/http-error.js'
import { isThenable } from '../util/values.js'
import { bearerChallenge, type Caller, type Identity } from './identity.js'
import { identify, meets, type Policy } from './policy.js'

type Rule = Exclude<AccessRule, 'error-dispatch'>
/** Gets nothing if the caller may go on, and otherwise the error to answer with. */
type Verdict = (error?: unknown) => void

/** Applies a rule to a caller. It stays synchronous unless a strategy or the rule is not. */
export function decide (rule: Rule, policy: Policy, caller: Caller, done: Verdict): void {
  if (rule === 'public') return done()
  if (policy.authenticator === undefined) return done(new HttpError(403))

  identify(policy.authenticator, caller, identity => {
    if (identity.kind === 'user') return authorize(rule, policy, caller, identity.byJwt, done)
    done(identity.kind === 'refused' && rule === 'guest' ? undefined : errorFor(identity, caller))
  })
}

function errorFor (identity: Exclude<Identity, { kind: 'user' }>, { reply }: Caller): unknown {
  if (identity.kind === 'unknown') return new HttpError(401)
  if (identity.kind === 'refused' && identity.challenges.length > 0) {
    reply.header('www-authenticate', identity.challenges.length === 1 ? identity.challenges[0] : identity.challenges)
  }
  return identity.error
}

function authorize (rule: Exclude<Rule, 'public'>, policy: Policy, { request, reply }: Caller, byJwt: boolean, done: Verdict): void {
  if (rule === 'authenticated') return done()
  if (rule === 'guest' || rule === 'deny') return done(new HttpError(403))

  const settle = (result: unknown): void => {
    if (result === true) return done()
    if (byJwt && typeof rule === 'object') reply.header('www-authenticate', bearerChallenge(policy.realm, 'insufficient'))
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
