import type { FastifyReply } from 'fastify'
import type { ClassifyContext } from '../classify/classify.js'
import type { Failure } from '../errors/failure.js'

/** Who is calling, as far as the strategies could tell. */
export type Identity =
  | { kind: 'unknown' }
  | { kind: 'user', byJwt: boolean }
  | { kind: 'refused', error: unknown, challenges: string[] }
  | { kind: 'error', error: unknown }

/** One request, as authentication sees it. */
export interface Caller extends ClassifyContext {
  readonly reply: FastifyReply
  readonly response: { readonly state: string, readonly hasFailed: boolean }
  readonly identity: Identity | undefined
  onDroppedSend (listener: (() => void) | undefined): void
  identified (identity: Identity): void
}

/** The reasons for not admitting a caller. Of several, the highest is reported. */
export const Reason = { missing: 0, invalid: 1, forbidden: 2, fault: 3 } as const

export interface Rejection {
  reason: typeof Reason[keyof typeof Reason]
  error: unknown
  challenges: string[]
  token?: Failure['token']
}

/** Tries one way in. No rejection means that the caller is admitted. */
export type Attempt = (caller: Caller, done: (rejection?: Rejection) => void) => void

/** An RFC 6750 challenge, which needs at least one parameter. */
export function bearerChallenge (realm: string, token?: Failure['token'] | 'insufficient'): string {
  const challenge = `Bearer realm="${realm.replace(/["\\]/g, '\\$&')}"`
  if (token === 'invalid') return `${challenge}, error="invalid_token"`
  return token === 'insufficient' ? `${challenge}, error="insufficient_scope"` : challenge
}
