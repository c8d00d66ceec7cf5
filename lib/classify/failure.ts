import type { FieldError } from '../schemas/index.js'

export const MAX_FIELD_ERRORS = 100

/** A field error, with the values that a translation of it may mention. */
export type Violation = FieldError & { params?: unknown }

/** What went wrong, in the same terms whatever was thrown. It may hold things that the client must not see. */
export interface Failure {
  /** The value that was thrown. */
  error: unknown
  status: number
  /** Whether `message` and `code` are meant for the client. */
  exposed: boolean
  /** Whether nobody gave the error a status of its own. */
  unexpected?: boolean
  message?: string
  code?: string | number
  errors?: readonly Violation[]
  data?: unknown
  type?: string
  headers?: ErrorHeaders
  /** Why a JWT was refused. */
  token?: 'missing' | 'invalid'
}

export interface ErrorHeaders {
  values: unknown
  /** Whether the app wrote them for its own client. Others may have come from another server's response. */
  trusted: boolean
}

/** Hears of a second error, met while handling a failure, that must not replace it. */
export interface FaultLog {
  fault (source: string, error: unknown): void
}

export function isRefusal (status: number): boolean {
  return status === 401 || status === 403
}
