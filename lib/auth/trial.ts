// Tries the conditions of a rule on one caller. It stays synchronous unless a function of the app's is not.
import type { Exchange } from '../model/exchange.js'
import type { State } from '../model/state.js'
import { isThenable } from '../util/values.js'
import type { AllOf, AnyOf, Condition, Demand, Otherwise, Question } from './conditions.js'
import { callRule } from './early-body.js'
import type { Policy } from './policy.js'
import { findShortfall, type Lack } from './roles.js'

/** A condition that the caller doesn't meet. */
export interface Unmet {
  readonly kind: 'unmet'
  readonly demand: Demand
  readonly finding: Finding
  readonly otherwise: Otherwise | undefined
}

/** What was found in place of what a condition asks for. */
export type Finding =
  | { readonly kind: 'no user' | 'nothing' }
  | { readonly kind: 'lack', readonly lack: Lack }
  | { readonly kind: 'result', readonly result: unknown }
  | { readonly kind: 'branches', readonly branches: readonly Unmet[] }

/** What can't be settled yet. An `anyOf` keeps the branches that have failed, since they may decide its answer. */
export type Open = Condition | { readonly kind: 'open', readonly list: AllOf | AnyOf, readonly left: readonly Left[] }

type Left = Open | Unmet

/** It is `undefined` if the caller meets the condition. */
export type Verdict = Left | undefined

/** Without a route there are no `params`, which is what the functions of an `auth.always` are there to read. */
export type Moment = 'with the guard' | 'after validation' | 'without a route'

export class Trial {
  /** The condition that is being tried, and so the one that has thrown, if any has. */
  current: Demand | undefined
  readonly #exchange: Exchange
  readonly #state: State
  readonly #policy: Policy
  readonly #moment: Moment
  #resultsOfChecks: Map<unknown, unknown> | undefined

  constructor (exchange: Exchange, policy: Policy, moment: Moment) {
    this.#exchange = exchange
    this.#state = exchange.state
    this.#policy = policy
    this.#moment = moment
  }

  /** Whether the request has been answered in the meantime, as by a timeout. */
  get isOvertaken (): boolean {
    return this.#exchange.state !== this.#state
  }

  judge (condition: Left): Verdict | Promise<Verdict> {
    switch (condition.kind) {
      case 'requirement': {
        this.current = condition
        const finding = findShortfall(condition.requirement, this.#policy, this.#exchange.request.user)
        return finding && unmet(condition, finding)
      }
      case 'function':
      case 'check':
        return this.#canAsk(condition) ? this.#ask(condition) : condition
      case 'all':
      case 'any':
        return this.#judgeInTurn(condition, condition.parts, [])
      case 'open':
        return this.#judgeInTurn(condition.list, condition.left, [])
      case 'nobody':
        return unmet(condition, { kind: 'nothing' })
      case 'unmet':
        return condition
    }
  }

  #canAsk ({ kind, place }: Question): boolean {
    if (this.isOvertaken) return false
    if (kind === 'check') return this.#moment === 'after validation'
    return this.#moment !== 'without a route' || place.always === undefined
  }

  #ask (question: Question): Verdict | Promise<Verdict> {
    const result = this.#call(this.current = question)
    const verdictOn = (result: unknown) => result === true ? undefined : unmet(question, { kind: 'result', result })
    return isThenable(result) ? Promise.resolve(result).then(verdictOn) : verdictOn(result)
  }

  /** A check runs once, even if it stands in the rule twice. */
  #call ({ kind, ask }: Question): unknown {
    const { request } = this.#exchange
    if (kind === 'function') return callRule(ask, this.#policy, request)
    const results = this.#resultsOfChecks ??= new Map()
    if (!results.has(ask)) {
      const result = ask(request)
      // A query builder would run its query again for each `then`.
      results.set(ask, isThenable(result) ? Promise.resolve(result) : result)
    }
    return results.get(ask)
  }

  #judgeInTurn (list: AllOf | AnyOf, [part, ...rest]: readonly Left[], left: Left[]): Verdict | Promise<Verdict> {
    if (part === undefined) return verdictOnList(list, left)
    const goOn = (verdict: Verdict): Verdict | Promise<Verdict> => {
      const settlesList = list.kind === 'all' ? verdict?.kind === 'unmet' : verdict === undefined
      return settlesList ? verdict : this.#judgeInTurn(list, rest, verdict === undefined ? left : [...left, verdict])
    }
    const verdict = this.judge(part)
    return verdict instanceof Promise ? verdict.then(goOn) : goOn(verdict)
  }
}

/** For a list that no single part has settled. */
function verdictOnList (list: AllOf | AnyOf, left: Left[]): Verdict {
  if (!left.every(part => part.kind === 'unmet')) return { kind: 'open', list, left }
  if (list.kind === 'all') return undefined
  const otherwise = list.ownOtherwise ?? left.find(branch => branch.otherwise !== undefined)?.otherwise
  return unmet(list, { kind: 'branches', branches: left }, otherwise)
}

function unmet (demand: Demand, finding: Finding, otherwise = demand.place.otherwise): Unmet {
  return { kind: 'unmet', demand, finding, otherwise }
}

/** The first function or check that has yet to be asked. */
export function firstQuestionIn (open: Open): Question {
  if (open.kind !== 'open') return open as Question
  return firstQuestionIn(open.left.find(part => part.kind !== 'unmet') as Open)
}
