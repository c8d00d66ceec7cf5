import type { Exchange } from '../model/exchange.js'
import type { Authenticator } from './authenticator.js'
import type { Challenge } from './challenge.js'

/** Who is calling, as far as the strategies could tell. */
export type Identity =
  /** The strategies are still at work, or can't run for this request. */
  | { kind: 'unknown' }
  | { kind: 'user', byJwt: boolean }
  /** `isAnonymous` says that no strategy found any credentials. */
  | { kind: 'refused', error: unknown, challenges: Challenge[], isAnonymous: boolean, attempts: FailedAttempt[] }
  /** A strategy is down, or has chosen a response of its own, such as a 429. */
  | { kind: 'error', error: unknown, isCrash: boolean, attempts: FailedAttempt[] }

/** The reasons for not admitting a caller. Of several, the highest is reported. */
export const Reason = { missing: 0, invalid: 1, forbidden: 2, crashed: 3, deliberate: 4 } as const

/** What a strategy, or the JWT check, has said of a caller whom it didn't admit. */
export interface FailedAttempt {
  reason: typeof Reason[keyof typeof Reason]
  error: unknown
  challenges: Challenge[]
  /** The name of the strategy, unless it is the JWT check. */
  strategy?: string
  /** What the strategy has done, as the rest of a sentence, where its error doesn't tell. */
  wording?: string | undefined
  /** The library's own error, if `error` stands in for that and doesn't have it as its cause. */
  raised?: unknown
}

/** What one strategy, or the JWT check, made of a caller. */
export type AttemptResult =
  | FailedAttempt
  | 'admitted'
  /** Admitted by a result of `undefined` or `[]`, which a look-up that found nothing gives too. */
  | 'admitted by default'

/** Tries one authentication method. It doesn't call back if that has answered the request itself. */
export type Attempt = (exchange: Exchange, done: (result: AttemptResult) => void) => void

/** Whether a value names somebody, unlike the results of a look-up that found nobody. */
export function isUser (value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : Boolean(value) || value === 0
}

/** Authenticates a request at most once, however many rules ask. */
export function identify (authenticator: Authenticator, exchange: Exchange, done: (identity: Identity) => void): void {
  if (exchange.identity !== undefined) return done(exchange.identity)
  exchange.identified({ kind: 'unknown' })
  authenticator(exchange, identity => {
    exchange.identified(identity)
    done(identity)
  })
}
