import type { FastifyRequest } from 'fastify'
import type { AccessRule, AuthOptions, Requirement, User } from '../../types/options.js'
import { HttpError } from '../client/http-error.js'
import { warn } from '../pipeline/log/write-line.js'
import { isObject, isThenable, synchronous, type Members } from '../util/values.js'
import type { Authenticator } from './authenticator.js'
import { setChallenges, type ChallengeSettings } from './challenge.js'
import { Denial, type Finding, type Lack, type RuleOwner } from './denial.js'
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

export function meets (requirement: Requirement, policy: Policy, user: User | null | undefined): boolean {
  return shortfallOf(requirement, policy, user) === undefined
}

function shortfallOf (
  { roles, permissions }: Requirement, policy: Policy, user: User | null | undefined
): Finding | undefined {
  // A strategy such as @fastify/bearer-auth admits a caller without naming a user.
  if (user === undefined || user === null) return { kind: 'no user' }
  const lack = (roles && lackOfRoles(roles, policy, user)) ??
    (permissions && lackOfPermissions(permissions, policy, user))
  return lack && { kind: 'lack', lack }
}

function lackOfRoles (roles: readonly string[], policy: Policy, user: User): Lack | undefined {
  const held: unknown = policy.roles ? synchronous(policy.roles(user), 'auth.roles') : claimsOf(user).roles
  // A lone string is one role: searching inside it would find "admin" in "not-admin".
  const hasAny = roles.some(role => Array.isArray(held) ? held.includes(role) : held === role)
  return hasAny ? undefined : { of: 'roles', held, isReadByApp: policy.roles !== undefined, user }
}

function lackOfPermissions (permissions: readonly string[], policy: Policy, user: User): Lack | undefined {
  const claims = claimsOf(user)
  const held: unknown = policy.permissions
    ? synchronous(policy.permissions(user), 'auth.permissions')
    : claims.permissions ?? claims.scope ?? claims.scp
  const list = typeof held === 'string' ? held.split(' ') : held
  const hasAll = Array.isArray(list) && permissions.every(permission => list.includes(permission))
  return hasAll ? undefined : { of: 'permissions', held, isReadByApp: policy.permissions !== undefined, user }
}

function claimsOf (user: unknown): Members {
  return isObject(user) ? user : {}
}

type Rule = Exclude<AccessRule, 'error-dispatch'>
/** Gets nothing if the caller may go on, and otherwise the error to answer with. */
type Done = (error?: unknown) => void

/** Gets nothing if the caller may go on, and otherwise the error and what has led to it. */
type Conclude = (error?: unknown, finding?: Finding) => void

/**
 * Applies a rule to a caller. It stays synchronous unless a strategy or the rule is not. It doesn't call back if the
 * request has been answered in the meantime, as by a timeout, since a refusal would replace that answer.
 */
export function decide (rule: Rule, owner: RuleOwner, policy: Policy, caller: Caller, done: Done): void {
  if (rule === 'public') return done()
  if (policy.authenticator === undefined) return concluding(rule, owner, caller, done)(new HttpError(403))

  const { state } = caller
  identify(policy.authenticator, caller, identity => {
    if (caller.state !== state) {
      if (identity.kind === 'error') caller.logSecondError('An authentication strategy', identity.error)
    } else if (identity.kind !== 'user') {
      concluding(rule, owner, caller, done)(errorFor(identity, rule, policy, caller), identity)
    } else if (rule === 'authenticated' || rule === 'optional') {
      done()
    } else {
      authorize(rule, policy, caller, identity, concluding(rule, owner, caller, done))
    }
  })
}

/** Keeps the reason for a refusal, so that the log line can tell it. */
function concluding (rule: Exclude<Rule, 'public'>, owner: RuleOwner, caller: Caller, done: Done): Conclude {
  return (error, finding = { kind: 'nothing' }) => {
    if (error !== undefined) caller.denial = new Denial(error, rule, owner, finding)
    done(error)
  }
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
  rule: Exclude<Rule, 'public' | 'authenticated' | 'optional'>, policy: Policy, caller: Caller,
  identity: Identity & { kind: 'user' }, done: Conclude
): void {
  if (rule === 'deny') return done(new HttpError(403))
  if (rule === 'guest') return done(new HttpError(403), identity)

  const { request, reply, state } = caller
  const settle = (finding: Finding | undefined): void => {
    if (caller.state !== state) return
    if (finding === undefined) return done()
    // An app that has set `auth.challenge` uses Bearer tokens, even if a strategy of its own verifies them.
    if (typeof rule === 'object' && (identity.byJwt || policy.challenge !== undefined)) {
      setChallenges(reply, [{ token: 'insufficient', needs: rule.permissions }], policy)
    }
    const lacksUser = typeof rule === 'object' && !isUser(request.user)
    done(new HttpError(403, undefined, lacksUser ? { cause: new Error(NO_USER) } : undefined), finding)
  }
  const fail = (error: unknown): void => {
    if (caller.state !== state) return caller.logSecondError('An access rule', error)
    // Fastify takes a falsy error for consent.
    done(error || new Error('An access rule failed without giving a reason'), { kind: 'rule failed' })
  }

  let outcome: Finding | undefined | PromiseLike<unknown>
  try {
    if (typeof rule === 'object') {
      outcome = shortfallOf(rule, policy, request.user)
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

function findingIn (result: unknown): Finding | undefined {
  return result === true ? undefined : { kind: 'result', result }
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
