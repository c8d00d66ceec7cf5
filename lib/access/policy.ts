import type { AccessRule, AuthOptions, Requirement, User } from '../../types/options.js'
import { isObject, synchronous, type Members } from '../util/values.js'
import type { Authenticator } from './authenticator.js'
import type { ChallengeSettings } from './challenge.js'
import type { Caller, Identity } from './identity.js'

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
