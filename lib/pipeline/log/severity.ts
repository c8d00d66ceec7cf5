// How grave a failure is, which follows from who has vouched for its status.
import { isHttpError } from '../../client/http-error.js'
import { isSerializationError } from '../../fastify/reply.js'
import { declarationOf } from '../../libraries/frameworks.js'
import { causesOf, familyOf, isCrash } from '../../libraries/index.js'
import { isError } from '../../util/thrown.js'
import { isObject, type Members } from '../../util/values.js'
import { isReplaced } from '../decision.js'
import type { Failure } from '../failure.js'

/** What a failure's line is like, unless `logLevel` chooses another level. */
export interface Severity {
  level: 'error' | 'warn' | 'info'
  /** The error that the line is to have, if any. */
  shown?: { error: unknown }
  /** Whether that error's own message heads the line, and not what the client was told. */
  isHeadedByError?: boolean
}

const ROUTINE: Severity = { level: 'info' }

/** The classes of the errors that JavaScript itself raises for a bug. */
const BUILT_IN_CLASSES = [TypeError, ReferenceError, RangeError, SyntaxError, URIError, EvalError]

/**
 * A failure is grave if it is a 5xx, or if no client has seen its status. `first` is the error that an error handler of
 * the app's has replaced with the failure's, if it did that.
 */
export function severityOf (failure: Failure, isGrave: boolean, first: { error: unknown } | undefined): Severity {
  const { error, decision } = failure
  const shown = { error }
  try {
    const isFromHandler = decision.by === 'app' && decision.through === 'error handler'
    if (isGrave || isServersFault(failure)) return { level: 'error', shown, isHeadedByError: isFromHandler }
    if (isDressedCrash(failure)) return { level: 'warn', shown, isHeadedByError: true }
    if (first !== undefined && !isMeant(first.error)) return { level: 'warn', shown: first, isHeadedByError: true }
    if (first !== undefined && causesOf(error).length === 0) return { level: 'info', shown: first }
    return hasInternals(failure) ? { level: 'info', shown, isHeadedByError: isFromHandler } : ROUTINE
  } catch {
    // The thrown value can't even be read.
    return { level: 'error', shown }
  }
}

/** Whether a 4xx is plainly the server's fault, and has its status by accident. */
function isServersFault ({ error, decision }: Failure): boolean {
  if (isSerializationError(error)) return true
  if (decision.by !== 'app') return false
  return decision.through === 'error handler' ? decision.isWithheld : isBug(error)
}

/** Whether the 4xx may hide a bug, because whatever chose it would give a bug the same status. */
function isDressedCrash (failure: Failure): boolean {
  const { error, decision } = failure
  if (decision.by === 'mapping') return decision.kind !== 'own'
  if (decision.by === 'error') return isBug(error) && !isFromParser(error) && !isMadeForHttp(error as Members)
  if (decision.by !== 'app') return false
  if (decision.through === 'reply.code') return causesOf(error).some(isBug)
  const { before } = decision
  return before.decision.by === 'default' ? !isMeant(error) : isDressedCrash(before)
}

/** Whether the app has raised an error on purpose: it has a status or a class of its own, and wraps no crash. */
function isMeant (error: unknown): boolean {
  if (!isObject(error)) return false
  if (isMadeForHttp(error)) return true
  if (isBug(error) || familyOf(error) !== undefined) return false
  const hasOwnClass = ![Error.prototype, Object.prototype, null].includes(Reflect.getPrototypeOf(error))
  return declarationOf(error) !== undefined || (hasOwnClass && !causesOf(error).some(isBug))
}

function isMadeForHttp (error: Members): boolean {
  if (isHttpError(error)) return true
  const status = declarationOf(error)?.status ?? 500
  return status < 500 && (familyOf(error)?.kind === 'framework' || 'validationContext' in error)
}

/** A parser of the app's raises these for a caller's input, and Fastify's manual has it put a 400 on them. */
function isFromParser (error: unknown): boolean {
  return error instanceof SyntaxError || error instanceof URIError
}

/** A programming, system or driver error. */
export function isBug (error: unknown): boolean {
  return isCrash(error) || (BUILT_IN_CLASSES.some(builtIn => error instanceof builtIn) && !isHttpError(error))
}

/** Whether a 4xx has more to it than the line's message: something withheld, reworded or wrapped. */
function hasInternals (failure: Failure): boolean {
  const { error, exposed, message, errors } = failure
  if (isReplaced(failure)) return true
  if (!exposed || !isError(error)) return !exposed
  const isReworded = !isHttpError(error) && errors === undefined && error.message !== message
  return isReworded || error.cause !== undefined
}
