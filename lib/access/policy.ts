import type { FastifyRequest } from 'fastify'
import type { AccessRule, AuthOptions, Requirement } from '../../types/options.js'
import { isObject, synchronous } from '../util/values.js'
import type { Authenticator } from './authenticator.js'
import type { Caller, Identity } from './identity.js'

/** The `auth` option of one scope, settled. */
export interface Policy {
  /** The rule for routes that name none. */
  readonly rule: AccessRule
  readonly authenticator: Authenticator | undefined
  readonly realm: string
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
  caller.identified({ kind: 'unknown' })
  authenticator(caller, identity => {
    caller.identified(identity)
    done(identity)
  })
}

export function meets ({ roles, permissions }: Requirement, policy: Policy, user: FastifyRequest['user']): boolean {
  if (roles !== undefined) {
    const held = namesOf(user, policy.roles ?? rolesClaim, 'auth.roles')
    if (!roles.some(role => held.includes(role))) return false
  }
  if (permissions === undefined) return true
  const held = namesOf(user, policy.permissions ?? permissionsClaim, 'auth.permissions')
  return permissions.every(permission => held.includes(permission))
}

function namesOf (user: FastifyRequest['user'] | null | undefined, read: (user: FastifyRequest['user']) => unknown, option: string): unknown[] {
  // A strategy such as @fastify/bearer-auth admits a caller without naming a user.
  if (user === undefined || user === null) return []
  const names = synchronous(read(user), option)
  // A lone string is one name: searching inside it would find "admin" in "not-admin".
  return Array.isArray(names) ? names : [names]
}

function rolesClaim (user: unknown): unknown {
  return isObject(user) ? user.roles : undefined
}

function permissionsClaim (user: unknown): unknown {
  const claim = isObject(user) ? user.permissions ?? user.scope : undefined
  return typeof claim === 'string' ? claim.split(' ') : claim
}
