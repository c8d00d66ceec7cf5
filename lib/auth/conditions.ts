// A rule is compiled to a tree of conditions, each of which knows its names and its answer.
import type { FastifyRequest } from 'fastify'
import type { AccessRule, Requirement, RuleMembers } from '../../types/options.js'

export type Otherwise = NonNullable<RuleMembers['otherwise']>

/** One `auth.always`, with the prefix of the scope that has set it. */
export interface Always {
  readonly rule: AccessRule
  readonly prefix: string
}

/** Where a condition stands in its rule. Each branch of an `anyOf` starts without names and without `otherwise`. */
export interface Place {
  /** Such as `anyOf[1].check`. It is empty for the rule itself. */
  readonly path: string
  /** Those of the objects around the condition, from the outside in. */
  readonly names: readonly string[]
  /** That of the nearest object around the condition that has one. */
  readonly otherwise: Otherwise | undefined
  readonly always: Always | undefined
}

export interface AllOf {
  readonly kind: 'all'
  readonly parts: readonly Condition[]
  /** The object that this was made from. */
  readonly source?: RuleMembers
}

export interface AnyOf {
  readonly kind: 'any'
  readonly place: Place
  readonly parts: readonly Condition[]
  /** That of the object which has the `anyOf`. It goes before those of the branches. */
  readonly ownOtherwise: Otherwise | undefined
}

/** A plain function runs with the guard, and a check after validation. */
export interface Question {
  readonly kind: 'function' | 'check'
  readonly place: Place
  readonly ask: (request: FastifyRequest) => unknown
}

/** A condition that can refuse a caller by itself. */
export type Demand =
  | AnyOf
  | Question
  | { readonly kind: 'requirement', readonly place: Place, readonly requirement: Requirement }
  | { readonly kind: 'nobody', readonly place: Place }

export type Condition = AllOf | Demand

/** What a rule asks of a caller who is authenticated. */
export function compile (rule: AccessRule, always?: Always): Condition {
  return compileAt(rule, { path: '', names: [], otherwise: undefined, always })
}

function compileAt (rule: AccessRule, outer: Place): Condition {
  if (typeof rule === 'function') return { kind: 'function', place: outer, ask: rule }
  if (rule === 'deny' || rule === 'guest') return { kind: 'nobody', place: outer }
  if (typeof rule === 'string') return { kind: 'all', parts: [] }

  const { roles, permissions, allOf = [], anyOf, check, name, otherwise, throws } = rule
  const names = name === undefined ? outer.names : [...outer.names, name]
  const place = { ...outer, names, otherwise: otherwise ?? outer.otherwise }
  const at = (member: string): Place => ({ ...place, path: place.path === '' ? member : `${place.path}.${member}` })

  const parts: Condition[] = []
  if (roles ?? permissions) parts.push({ kind: 'requirement', place, requirement: rule as Requirement })
  parts.push(...allOf.map((part, index) => compileAt(part, at(`allOf[${index}]`))))
  if (anyOf !== undefined) {
    const branches = anyOf.map((branch, index) => {
      return compileAt(branch, { ...at(`anyOf[${index}]`), names: [], otherwise: undefined })
    })
    parts.push({ kind: 'any', place, parts: branches, ownOtherwise: otherwise })
  }
  if (check !== undefined) parts.push({ kind: 'check', place: at('check'), ask: check })
  const isBare = parts.length === 1 && (name ?? otherwise ?? throws) === undefined
  return isBare ? parts[0] as Condition : { kind: 'all', parts, source: rule }
}

/** A condition, and all those inside it. */
export function flatten (condition: Condition): Condition[] {
  return 'parts' in condition ? [condition, ...condition.parts.flatMap(flatten)] : [condition]
}

/** The app's functions and checks in a condition. */
export function functionsIn (condition: Condition): Question['ask'][] {
  return flatten(condition).flatMap(each => 'ask' in each ? each.ask : [])
}
