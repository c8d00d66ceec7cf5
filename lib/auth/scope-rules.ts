// The rules of one scope: those that it is given, and what becomes of those that it inherits.
import type { AccessRule } from '../../types/options.js'
import type { AuthOptions } from '../../types/with-jwt.js'
import type { Always } from './conditions.js'

export interface ScopeRules {
  /** The rule for routes that name none. */
  readonly rule: AccessRule
  /** Every `auth.always` of this scope and those around it, from the outside in. */
  readonly always: readonly Always[]
  /** Those of them that hold for a route without a rule. A `'public'` or `'guest'` further in has lifted the others. */
  readonly alwaysByDefault: readonly Always[]
  /** Every `auth.access` that has been written here or further out, with the prefix of its scope. */
  readonly written: readonly { rule: AccessRule, prefix: string }[]
}

export const NO_RULES: ScopeRules = { rule: 'public', always: [], alwaysByDefault: [], written: [] }

/** The rules that let in a caller without credentials. */
export const OPEN_RULES: readonly unknown[] = ['public', 'optional', 'guest']

function isOpen (rule: AccessRule): boolean {
  return OPEN_RULES.includes(rule)
}

export function liftsAlways (rule: AccessRule | undefined): boolean {
  return rule === 'public' || rule === 'guest'
}

export function settleRules ({ access, always: added }: AuthOptions, prefix: string, parent: ScopeRules): ScopeRules {
  const own = added === undefined ? [] : [{ rule: added, prefix }]
  const always = [...parent.always, ...own]
  const inherited = parent.written.length === 0 ? 'authenticated' : parent.rule
  const written = access === undefined ? parent.written : [...parent.written, { rule: access, prefix }]
  if (added === undefined && access === undefined) {
    return { rule: inherited, always, alwaysByDefault: parent.alwaysByDefault, written }
  }
  // An `always` needs a user, and only what is written further in can lift it.
  const needsLogin = added !== undefined && (access === undefined ? isOpen(inherited) : access === 'public')
  const rule = needsLogin ? 'authenticated' : access ?? inherited
  return { rule, always, alwaysByDefault: liftsAlways(access) ? own : always, written }
}
