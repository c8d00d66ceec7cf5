// Tells a developer why the guard has not let a request in.
import type { FastifyRequest } from 'fastify'
import { describeAttempts } from './attempt-wording.js'
import type { Demand } from './conditions.js'
import type { Identity } from './identity.js'
import { IN_LOG, needsOf } from './rule-wording.js'
import type { Unmet } from './trial.js'
import { describeUnmet } from './unmet-wording.js'
import type { WholeRule } from './whole-rule.js'

/** Whose rule it is, as the start of a sentence. */
const OWNERS = {
  route: 'The route',
  scope: 'The route has no config.access, so the rule of its scope applies, which',
  'not-found handler': 'The app\'s not-found handler',
  'scope of the not-found handler':
    'The app\'s not-found handler has no config.access, so the rule of its scope applies, which',
  'scope of an unknown URL':
    'Under auth.hideUnknownRoutes or preserveStatus: false, the scope\'s rule applies to unknown URLs too. It',
  'scope of middleware': 'Mounted middleware may serve the URL, so the rule of its scope applies, which'
}

export type RuleOwner = keyof typeof OWNERS

const DEMANDS = {
  authenticated: 'needs an authenticated caller',
  optional: 'needs valid credentials, or none at all',
  guest: 'admits only callers who are not logged in',
  deny: 'admits nobody',
  'error-dispatch': 'is only for error pages, as its rule is \'error-dispatch\''
}

/** What the guard has found, beside the rule. */
export type Grounds =
  | Exclude<Identity, { kind: 'user' }>
  | { kind: 'other strategies' | 'nothing' }
  | { kind: 'unmet', unmet: Unmet, request: FastifyRequest }
  | { kind: 'rule failed' | 'no route', demand: Demand }

/**
 * Why the guard has not let a request in. `error` is what it has raised, unless the caller got an unknown URL's 404.
 */
export class Denial {
  constructor (
    readonly error: unknown, readonly whole: WholeRule, readonly owner: RuleOwner, readonly grounds: Grounds
  ) {}

  /** Whether the error is the answer that the rule has for a user whom it refuses. */
  get isRulesAnswer (): boolean {
    return this.grounds.kind === 'unmet'
  }

  /**
   * Whether the error is to be answered as a handler's. That of a function which is a route's whole `access` is
   * answered as a strategy's.
   */
  get isLikeHandlersError (): boolean {
    const { grounds } = this
    if (grounds.kind !== 'rule failed' || grounds.demand.kind === 'requirement') return false
    const { path, always } = grounds.demand.place
    return path !== '' || always !== undefined
  }

  explain (): string {
    const { whole, grounds } = this
    const demand = grounds.kind === 'unmet' ? grounds.unmet.demand : 'demand' in grounds ? grounds.demand : undefined
    const always = demand?.place.always
    const owner = always === undefined ? OWNERS[this.owner] : `The auth.always of the scope at "${always.prefix || '/'}"`
    const asked = demand === undefined || demand.kind === 'nobody' ? demandOfRule(whole) : demandOf(demand)
    return `${owner} ${asked}. ${sentenceOf(grounds, whole)}`.trim()
  }
}

const ASKS_FUNCTION = 'asks a function whether to admit the caller'

function demandOfRule ({ rule, own }: WholeRule): string {
  if (typeof rule === 'string') return DEMANDS[rule as keyof typeof DEMANDS]
  return own.kind === 'function' ? ASKS_FUNCTION : `needs ${needsOf(own, IN_LOG)}`
}

function demandOf (demand: Demand): string {
  const names = demand.place.names.map(name => IN_LOG.name(name))
  if ('ask' in demand && names.length === 0) return ASKS_FUNCTION
  return `needs ${[...names, ...'ask' in demand ? [] : [needsOf(demand, IN_LOG)]].join(', and for that ')}`
}

function sentenceOf (grounds: Grounds, { rule }: WholeRule): string {
  switch (grounds.kind) {
    case 'refused':
    case 'error':
      return describeAttempts(grounds.attempts)
    case 'unknown':
    case 'other strategies':
      return 'The strategies of that scope could not be asked about this request.'
    case 'rule failed':
      return 'The error arose while that rule was being applied.'
    case 'no route':
      return 'That can\'t be settled without a route\'s parameters and validation.'
    case 'unmet':
      if (grounds.unmet.demand.kind === 'nobody') return rule === 'guest' ? 'The caller is logged in.' : ''
      return describeUnmet(grounds.unmet, grounds.request)
    case 'nothing':
      return ''
  }
}
