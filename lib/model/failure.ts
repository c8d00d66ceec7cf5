import type { FieldError } from '../client/schemas.js'
import type { ErrorDefinition } from '../errors/define-error.js'
import { routineError } from '../errors/http-error.js'
import type { ErrorStatus } from '../errors/status.js'
import { inspect, type Inspection, type TokenProblem } from '../libraries/index.js'
import { BY_ERROR, type Decision } from './decision.js'

export const MAX_FIELD_ERRORS = 100

/** A field error, with the values that a translation of it may mention. */
export interface TranslatableFieldError extends Omit<FieldError, 'allowedValues'> {
  allowedValues?: readonly unknown[]
  params?: unknown
}

/** What went wrong, in the same terms whatever was thrown. It may hold things that the client must not see. */
export interface Failure {
  /** The value that was thrown. */
  error: unknown
  /** What is known of that value. */
  thrown: Inspection
  status: number
  /** Whether `message` and `code` are meant for the client. */
  exposed: boolean
  decision: Decision
  message?: string
  /** The validator's own message, which `message` stands in for. */
  validatorsMessage?: string
  code?: string | number
  errors?: readonly TranslatableFieldError[]
  data?: unknown
  type?: string
  headers?: ErrorHeaders
  /** Why a JWT was refused. */
  token?: TokenProblem
  /** The definition of the error that the client is told of, if it has one. */
  definition?: ErrorDefinition
}

export interface ErrorHeaders {
  values: unknown
  /** Whether the app wrote them for its own client. Others may have come from another server's response. */
  trusted: boolean
}

/** Every failure has every member, since objects of one shape are several times faster to read. */
export function createFailure (
  thrown: Inspection, status: number, exposed: boolean, message?: string, code?: string | number
): Failure {
  return {
    error: thrown.value, thrown, status, exposed, decision: BY_ERROR, message, code,
    errors: undefined, data: undefined, type: undefined, headers: undefined, token: undefined,
    validatorsMessage: undefined, definition: undefined
  }
}

/** The failure for a status that nothing was thrown for. */
export function failureWithStatus (status: ErrorStatus, decision: Decision = BY_ERROR): Failure {
  return decided(createFailure(inspect(routineError(status)), status, true), decision)
}

/** Says where the status of a failure, which is still being made, was settled. */
export function decided (failure: Failure, decision: Decision): Failure {
  failure.decision = decision
  return failure
}

export function isAuthStatus (status: number): status is 401 | 403 {
  return status === 401 || status === 403
}
