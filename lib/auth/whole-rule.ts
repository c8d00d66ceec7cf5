import type { AccessRule } from '../../types/options.js'
import { kindOf, type Throwable } from '../errors/throwable.js'
import { compile, flatten, functionsIn, type Always, type Condition } from './conditions.js'
import { IN_MARKDOWN, needsOf } from './rule-wording.js'

/** All that decides who may call a route: its own rule or its scope's, and each `auth.always` that holds for it. */
export class WholeRule {
  readonly rule: AccessRule
  /** From the outside in. */
  readonly always: readonly Always[]
  /** What `rule` asks of a user. */
  readonly own: Condition
  /** What all of it asks of a user, unless that is nothing. */
  readonly condition: Condition | undefined
  readonly hasCheck: boolean

  constructor (rule: AccessRule, always: readonly Always[]) {
    this.rule = rule
    this.always = always
    this.own = compile(rule)
    const parts = [...always.map(each => compile(each.rule, each)), this.own]
    const whole: Condition = always.length === 0 ? this.own : { kind: 'all', parts }
    const conditions = flatten(whole)
    this.condition = conditions.every(({ kind }) => kind === 'all') ? undefined : whole
    this.hasCheck = conditions.some(({ kind }) => kind === 'check')
  }

  /** The app's functions and checks in it. */
  get functions (): unknown[] {
    return functionsIn(this.condition ?? this.own)
  }

  /** What a user can get from it, for the OpenAPI document. */
  get throwables (): Throwable[] {
    const whole = this.condition ?? this.own
    const thrown = flatten(whole).flatMap(each => each.kind === 'all' ? each.source?.throws ?? [] : [])
    return [...refusalsOf(whole), ...thrown]
  }

  /** What a user needs so as not to be refused with this status, in Markdown. */
  describe (status: number): string | undefined {
    const parts = [...this.always.map(({ rule }) => compile(rule)), this.own]
    const needs = parts.flatMap(part => partsRefusingWith(status, part))
    if (needs.every(({ kind }) => kind === 'function' || kind === 'check' || kind === 'nobody')) return undefined
    return `The caller needs ${needsOf({ kind: 'all', parts: needs }, IN_MARKDOWN)}.`
  }
}

/** A rule that has a name is not taken apart. */
function partsRefusingWith (status: number, condition: Condition): Condition[] {
  if (condition.kind === 'all' && condition.source?.name === undefined) {
    return condition.parts.flatMap(part => partsRefusingWith(status, part))
  }
  const inherited = flatten(condition).flatMap(each => each.kind === 'all' ? [] : each.place.otherwise ?? [])
  return [...refusalsOf(condition), ...inherited].some(refusal => kindOf(refusal)?.status === status) ? [condition] : []
}

function refusalsOf (condition: Condition): Throwable[] {
  const written = flatten(condition).flatMap(each => each.kind === 'all' ? each.source?.otherwise ?? [] : [])
  return [...canFailWithoutOtherwise(condition) ? [403] : [], ...written] as Throwable[]
}

function canFailWithoutOtherwise (condition: Condition): boolean {
  if (condition.kind === 'all') return condition.parts.some(canFailWithoutOtherwise)
  if (condition.place.otherwise !== undefined) return false
  return condition.kind !== 'any' || condition.parts.every(canFailWithoutOtherwise)
}
