// How grave a failure is, which follows from who has vouched for its status.
import { isHttpError } from '../errors/http-error.js'
import { isSerializationError } from '../fastify/reply.js'
import type { Inspection } from '../libraries/index.js'
import { isReplaced } from '../model/decision.js'
import type { Failure } from '../model/failure.js'
import { isError } from '../util/thrown.js'
import { isObject } from '../util/values.js'

/** What a failure's line is like, unless `logLevel` chooses another level. */
export interface Severity {
  level: 'error' | 'warn' | 'info'
  /** The error that the line is to have, if any. */
  shown?: Inspection
  /** Whether that error's own message heads the line, and not what the client was told. */
  isHeadedByError?: boolean
}

const ROUTINE: Severity = { level: 'info' }

/**
 * A failure is grave if it is a 5xx, or if no client has seen its status. `first` is the error that an error handler of
 * the app's has replaced with the failure's, if it did that.
 */
export function severityOf (failure: Failure, isGrave: boolean, first: Inspection | undefined): Severity {
  const { thrown: shown, decision } = failure
  try {
    const isFromHandler = decision.by === 'app' && decision.through === 'error handler'
    if (isGrave || hasStatusByAccident(failure)) return { level: 'error', shown, isHeadedByError: isFromHandler }
    if (mayHideBug(failure)) return { level: 'warn', shown, isHeadedByError: true }
    if (first !== undefined && !isRaisedOnPurpose(first)) return { level: 'warn', shown: first, isHeadedByError: true }
    if (first !== undefined && shown.causes.length === 0) return { level: 'info', shown: first }
    return hasInternals(failure) ? { level: 'info', shown, isHeadedByError: isFromHandler } : ROUTINE
  } catch {
    // The thrown value can't even be read.
    return { level: 'error', shown }
  }
}

/** Where an error has a cause, the stacks say how the two hang together. */
export function keepsFrames (shown: Inspection, level: Severity['level']): boolean {
  return level !== 'info' || shown.cause !== undefined
}

/** Whether the app has raised this error on purpose, and not for a 5xx. */
export function isRoutine (thrown: Inspection): boolean {
  try {
    return isRaisedOnPurpose(thrown) && (thrown.declared?.status ?? 400) < 500
  } catch {
    return false
  }
}

/** A quick test that rules out most failures. */
export function mayBeCrash ({ decision: { by }, status, error }: Failure): boolean {
  return by === 'error' ? status >= 500 || !isHttpError(error) : by === 'default' || by === 'app' || by === 'mapping'
}

/** Whether a failure shows a defect, as opposed to a 503 that the app has chosen to send. */
export function isCrash (failure: Failure, { level }: Severity): boolean {
  const { decision, thrown, status, exposed } = failure
  if (level === 'info' || decision.by === 'connection') return false
  if (decision.by === 'mapping' && decision.kind !== 'catch-all') return status === 500
  if (decision.by === 'app' && decision.through === 'reply.code') return decision.when !== 'without an error'
  // An error handler's answer doesn't make a crash of an error that was raised for that very status.
  if (decision.by === 'app' && decision.before.status === status) return isCrash(decision.before, { level })
  if (decision.by !== 'error') return true
  return (status === 500 && !exposed) || thrown.origin.isBug === true || thrown.cause !== undefined
}

/** Whether a 4xx is surely the server's doing. */
function hasStatusByAccident ({ thrown, decision }: Failure): boolean {
  if (isSerializationError(thrown.value)) return true
  if (decision.by !== 'app') return false
  if (decision.through === 'error handler') return decision.isWithheld
  return decision.when === 'for a response that failed' || thrown.origin.isBug === true
}

/** Whether whatever chose the 4xx would give a bug the same status. */
function mayHideBug ({ thrown, decision }: Failure): boolean {
  if (decision.by === 'mapping') return decision.kind !== 'own'
  if (decision.by === 'error') {
    // A parser of the app's raises a SyntaxError for a caller's input, and Fastify's manual has it put a 400 on that.
    return thrown.origin.isBug === true && thrown.origin.name !== 'parser' && !isMadeForHttp(thrown)
  }
  if (decision.by !== 'app') return false
  if (decision.through === 'reply.code') {
    return decision.when === 'after the error' ? !isRaisedOnPurpose(thrown) : wrapsBug(thrown)
  }
  const { before } = decision
  return before.decision.by === 'default' ? !isRaisedOnPurpose(thrown) : mayHideBug(before)
}

/** Whether an error has a status or a class of the app's own, and wraps no bug. */
function isRaisedOnPurpose (thrown: Inspection): boolean {
  const { value } = thrown
  if (!isObject(value)) return false
  if (isMadeForHttp(thrown)) return true
  if (thrown.origin.isBug || thrown.library !== undefined) return false
  const hasOwnClass = ![Error.prototype, Object.prototype, null].includes(Reflect.getPrototypeOf(value))
  return thrown.declared !== undefined || (hasOwnClass && !wrapsBug(thrown))
}

function wrapsBug ({ causes }: Inspection): boolean {
  return causes.some(({ origin }) => origin.isBug)
}

function isMadeForHttp (thrown: Inspection): boolean {
  if (isHttpError(thrown.value)) return true
  const status = thrown.declared?.status ?? 500
  return status < 500 && (thrown.library?.kind === 'framework' || 'validationContext' in thrown.members)
}

/** Whether a 4xx has more to it than the line's message: something withheld, reworded or wrapped. */
function hasInternals (failure: Failure): boolean {
  const { error, thrown, exposed, message, errors } = failure
  if (isReplaced(failure)) return true
  if (!exposed || !isError(error)) return !exposed
  const isReworded = !isHttpError(error) && errors === undefined && error.message !== message
  return isReworded || thrown.cause !== undefined
}
