import type { FastifyReply } from 'fastify'
import type { ClassifyContext } from '../pipeline/classify.js'
import type { GuardsAccount } from '../pipeline/why.js'
import type { Challenge } from './challenge.js'

/** Who is calling, as far as the strategies could tell. */
export type Identity =
  /** The strategies are still at work, or can't run for this request. */
  | { kind: 'unknown' }
  | { kind: 'user', byJwt: boolean }
  /** `isAnonymous` says that no strategy found any credentials. */
  | { kind: 'refused', error: unknown, challenges: Challenge[], isAnonymous: boolean, rejections: Rejection[] }
  /** A strategy is down, or has chosen a response of its own, such as a 429. */
  | { kind: 'error', error: unknown, rejections: Rejection[] }

/** One request, as authentication sees it. */
export interface Caller extends ClassifyContext {
  readonly reply: FastifyReply
  readonly state: string
  readonly isSent: boolean
  readonly hasFailed?: true
  identity?: Identity
  /** Why the guard has not let the request in. */
  denial?: GuardsAccount
  onDroppedSend?: (() => void) | undefined
  strategyHas?: StrategyTraces
}

/** What any of a request's strategies has done that matters to an error handler of the app's. */
export interface StrategyTraces {
  calledBack?: true
  setStatus?: true
}

/** The reasons for not admitting a caller. Of several, the highest is reported. */
export const Reason = { missing: 0, invalid: 1, forbidden: 2, crashed: 3, deliberate: 4 } as const

export interface Rejection {
  reason: typeof Reason[keyof typeof Reason]
  error: unknown
  challenges: Challenge[]
  /** The name of the strategy, unless it is the JWT check. */
  strategy?: string
  /** What the strategy has done, as the rest of a sentence, where its error doesn't tell. */
  verdict?: string | undefined
  /** The library's own error, if `error` stands in for that and doesn't have it as its cause. */
  raised?: unknown
}

/** What one strategy, or the JWT check, made of a caller. */
export type AttemptResult =
  | Rejection
  | 'admitted'
  /** Admitted by a result of `undefined` or `[]`, which a look-up that found nothing gives too. */
  | 'admitted by default'

/** Tries one authentication method. It doesn't call back if that has answered the request itself. */
export type Attempt = (caller: Caller, done: (verdict: AttemptResult) => void) => void

/** Whether a value names somebody, unlike the results of a look-up that found nobody. */
export function isUser (value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : Boolean(value) || value === 0
}
