// Whether a user has the roles and permissions that a rule asks for.
import type { Requirement, User } from '../../types/options.js'
import { isObject, synchronous, type Members } from '../util/values.js'
import type { Policy } from './policy.js'
import type { Finding } from './trial.js'

/** What a user lacks for a requirement. */
export interface Lack {
  readonly of: keyof Requirement
  /** What was read as the user's roles or permissions. */
  readonly granted: unknown
  /** Whether the app's own `auth.roles` or `auth.permissions` has read that. */
  readonly isReadByApp: boolean
  readonly user: unknown
}

export function findShortfall (
  { roles, permissions }: Requirement, policy: Policy, user: User | null | undefined
): Finding | undefined {
  // A strategy such as @fastify/bearer-auth admits a caller without naming a user.
  if (user === undefined || user === null) return { kind: 'no user' }
  const lack = (roles && lackOfRoles(roles, policy, user)) ??
    (permissions && lackOfPermissions(permissions, policy, user))
  return lack && { kind: 'lack', lack }
}

function lackOfRoles (roles: readonly string[], policy: Policy, user: User): Lack | undefined {
  const granted: unknown = policy.roles ? synchronous(policy.roles(user), 'auth.roles') : claimsOf(user).roles
  // A lone string is one role: searching inside it would find "admin" in "not-admin".
  const hasAny = roles.some(role => Array.isArray(granted) ? granted.includes(role) : granted === role)
  return hasAny ? undefined : { of: 'roles', granted, isReadByApp: policy.roles !== undefined, user }
}

function lackOfPermissions (permissions: readonly string[], policy: Policy, user: User): Lack | undefined {
  const claims = claimsOf(user)
  const granted: unknown = policy.permissions
    ? synchronous(policy.permissions(user), 'auth.permissions')
    : claims.permissions ?? claims.scope ?? claims.scp
  const list = typeof granted === 'string' ? granted.split(' ') : granted
  const hasAll = Array.isArray(list) && permissions.every(permission => list.includes(permission))
  return hasAll ? undefined : { of: 'permissions', granted, isReadByApp: policy.permissions !== undefined, user }
}

function claimsOf (user: unknown): Members {
  return isObject(user) ? user : {}
}
