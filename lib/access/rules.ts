import type { FastifyRequest } from 'fastify'
import type { AccessRule, AuthOptions, Requirement, User } from '../../types/options.js'
import { HttpError } from '../client/http-error.js'
import { warn } from '../pipeline/log/write-line.js'
import { isObject, isThenable, synchronous, type Members } from '../util/values.js'
import type { Authenticator } from './authenticator.js'
import { setChallenges, type ChallengeSettings } from './challenge.js'
import { isUser, type Caller, type Identity } from './identity.js'

/** The `auth` option of one scope, settled. */
export interface Policy extends ChallengeSettings {
  /** The rule for routes that name none. */
  readonly rule: AccessRule
  readonly authenticator: Authenticator | undefined
  readonly hook: 'onRequest' | 'preHandler'
  /** The request's decorator for the user, which @fastify/jwt can be told to name otherwise. */
  readonly userDecorator: string
  readonly hideUnknownRoutes: boolean
  readonly roles: AuthOptions['roles']
  readonly permissions: AuthOptions['permissions']
}

const NO_USER = 'The rule asks for roles or permissions, but there was no user: no strategy has set request.user'

export function needsUser (rule: AccessRule): boolean {
  return rule !== 'public' && rule !== 'deny' && rule !== 'error-dispatch'
}

/** Authenticates a request at most once, however many rules ask. */
export function identify (authenticator: Authenticator, caller: Caller, done: (identity: Identity) => void): void {
  if (caller.identity !== undefined) return done(caller.identity)
  caller.identity = { kind: 'unknown' }
  authenticator(caller, identity => {
    caller.identity = identity
    done(identity)
  })
}

export function meets ({ roles, permissions }: Requirement, policy: Policy, user: User | null | undefined): boolean {
  // A strategy such as @fastify/bearer-auth admits a caller without naming a user.
  if (user === undefined || user === null) return false
  return (roles === undefined || hasAnyRole(roles, policy, user)) &&
    (permissions === undefined || hasAllPermissions(permissions, policy, user))
}

function hasAnyRole (roles: readonly string[], policy: Policy, user: User): boolean {
  const held: unknown = policy.roles ? synchronous(policy.roles(user), 'auth.roles') : claimsOf(user).roles
  // A lone string is one role: searching inside it would find "admin" in "not-admin".
  return roles.some(role => Array.isArray(held) ? held.includes(role) : held === role)
}

function hasAllPermissions (permissions: readonly string[], policy: Policy, user: User): boolean {
  const claims = claimsOf(user)
  const given: unknown = policy.permissions
    ? synchronous(policy.permissions(user), 'auth.permissions')
    : claims.permissions ?? claims.scope ?? claims.scp
  const held = typeof given === 'string' ? given.split(' ') : given
  return Array.isArray(held) && permissions.every(permission => held.includes(permission))
}

function claimsOf (user: unknown): Members {
  return isObject(user) ? user : {}
}

type Rule = Exclude<AccessRule, 'error-dispatch'>
/** Gets nothing if the caller may go on, and otherwise the error to answer with. */
type Done = (error?: unknown) => void

/**
 * Applies a rule to a caller. It stays synchronous unless a strategy or the rule is not. It doesn't call back if the
 * request has been answered in the meantime, as by a timeout, since a refusal would replace that answer.
 */
export function decide (rule: Rule, policy: Policy, caller: Caller, done: Done): void {
  if (rule === 'public') return done()
  if (policy.authenticator === undefined) return done(new HttpError(403))

  const { state } = caller
  identify(policy.authenticator, caller, identity => {
    if (caller.state !== state) {
      if (identity.kind === 'error') caller.logSecondError('An authentication strategy', identity.error)
    } else if (identity.kind === 'user') {
      authorize(rule, policy, caller, identity.byJwt, done)
    } else {
      done(errorFor(identity, rule, policy, caller))
    }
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

function authorize (rule: Exclude<Rule, 'public'>, policy: Policy, caller: Caller, byJwt: boolean, done: Done): void {
  if (rule === 'authenticated' || rule === 'optional') return done()
  if (rule === 'guest' || rule === 'deny') return done(new HttpError(403))

  const { request, reply, state } = caller
  const settle = (result: unknown): void => {
    if (caller.state !== state) return
    if (result === true) return done()
    // An app that has set `auth.challenge` uses Bearer tokens, even if a strategy of its own verifies them.
    if (typeof rule === 'object' && (byJwt || policy.challenge !== undefined)) {
      setChallenges(reply, [{ token: 'insufficient', needs: rule.permissions }], policy)
    }
    const lacksUser = typeof rule === 'object' && !isUser(request.user)
    done(new HttpError(403, undefined, lacksUser ? { cause: new Error(NO_USER) } : undefined))
  }
  const fail = (error: unknown): void => {
    if (caller.state !== state) return caller.logSecondError('An access rule', error)
    // Fastify takes a falsy error for consent.
    done(error || new Error('An access rule failed without giving a reason'))
  }

  let result: unknown
  try {
    result = typeof rule === 'function' ? callRule(rule, policy, request) : meets(rule, policy, request.user)
  } catch (error) {
    return fail(error)
  }
  if (isThenable(result)) result.then(settle, fail)
  else settle(result)
}

/** The configs of the routes whose rule has been seen to read the body too early. */
const warnedOf = new WeakSet<object>()

/** In `onRequest` the body is `undefined`, so a rule such as `!body?.roles || isAdmin(user)` would always pass. */
function callRule (rule: (request: FastifyRequest) => unknown, { hook }: Policy, request: FastifyRequest): unknown {
  const { 'content-length': length = '0', 'transfer-encoding': encoding } = request.headers
  const hasUnreadBody = hook === 'onRequest' && request.body === undefined && (length !== '0' || encoding !== undefined)
  if (!hasUnreadBody || warnedOf.has(request.routeOptions.config)) return rule(request)

  const setBody = (value: unknown) => Object.defineProperty(request, 'body', { value, writable: true })
  Object.defineProperty(request, 'body', { get: () => warnOfEarlyRead(request), set: setBody })
  let result: unknown
  const stopWatching = () => void (Object.getOwnPropertyDescriptor(request, 'body')?.get && setBody(undefined))
  try {
    return result = rule(request)
  } finally {
    if (result instanceof Promise) void result.then(stopWatching, stopWatching)
    else stopWatching()
  }
}

function warnOfEarlyRead ({ server, method, routeOptions: { config, url } }: FastifyRequest): undefined {
  if (warnedOf.has(config)) return
  warnedOf.add(config)
  const problem = `the access rule of ${method} ${String(url)} reads request.body, which is undefined in onRequest`
  warn(server, 'RULE_READS_BODY', `${problem}. Set auth.hook to 'preHandler' in its scope`)
}
