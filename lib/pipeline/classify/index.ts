// The first step: what went wrong, and its status.
import type { ErrorStatus } from '../../errors/status.js'
import { BY_ACCESS, BY_ERROR, BY_ROUTER, isUnexpected, type ByReplyCode, type Decision } from '../../model/decision.js'
import type { Exchange, Raised } from '../../model/exchange.js'
import { createFailure, decided, failureWithStatus, isAuthStatus, type Failure } from '../../model/failure.js'
import { classifierFor } from './classifier.js'
import { closedConnectionFailure, isCausedByClosedConnection } from './connection.js'
import { notFoundFailure, yieldsToNotFound } from './not-found.js'

/** The ways in which a request can fail. */
export type Trigger =
  /** Something was thrown, or given to `reply.send` or `reply.sendError`. */
  | { kind: 'error', error: unknown }
  /** The app set an error status, and sent no body. */
  | { kind: 'status', status: ErrorStatus }
  /** The router couldn't read the URL. */
  | { kind: 'router', error: Error }
  /** No route answers for the URL. */
  | { kind: 'not-found' }

const WITHOUT_ERROR: Decision = { by: 'app', through: 'reply.code', when: 'without an error' }

export const NOT_FOUND: Trigger = { kind: 'not-found' }

export function classify (exchange: Exchange, trigger: Trigger): Failure {
  if (trigger.kind === 'not-found') return notFoundFailure(exchange)
  if (trigger.kind === 'status') return statusFailure(exchange, trigger.status)
  if (trigger.kind === 'router') return raisedBy(BY_ROUTER, classifierFor(trigger.error, exchange).classify())

  const failure = errorFailure(exchange, trigger.error, exchange.reply.statusCode)
  if (!yieldsToNotFound(failure, exchange)) return failure
  if (isUnexpected(failure)) exchange.logSecondError('A hook on the way to the not-found handler', trigger.error)
  return notFoundFailure(exchange)
}

export function errorFailure (exchange: Exchange, error: unknown, replyStatus?: number): Failure {
  const { route, raised, denial, request } = exchange
  const classifier = classifierFor(error, exchange)
  if (isCausedByClosedConnection(classifier.thrown, request)) {
    return closedConnectionFailure(exchange, classifier.thrown)
  }
  const isFromGuard = denial !== undefined && denial.error === error
  const isFromHandler = isFromGuard
    ? denial.isLikeHandlersError
    : raised?.isFromHandler === true && error === raised.first
  const failure = classifier.classify(replyStatus, route.scope.trustStatus || !isFromHandler)
  if (failure.decision.by === 'app' && raised !== undefined) {
    return decided(failure, { by: 'app', through: 'reply.code', when: whenStatusWasSet(raised, failure.status) })
  }
  const isDenial = isFromGuard && (denial.isRulesAnswer || isAuthStatus(failure.status))
  return isDenial ? raisedBy(BY_ACCESS, failure) : failure
}

function whenStatusWasSet ({ isFromSending, replyStatus }: Raised, status: number): ByReplyCode['when'] {
  if (replyStatus !== status) return 'after the error'
  return isFromSending ? 'for a response that failed' : 'before the error'
}

/** The router or the guard has given its error the status, which stands unless a mapping has changed it. */
function raisedBy (decision: Decision, failure: Failure): Failure {
  return failure.decision === BY_ERROR ? decided(failure, decision) : failure
}

/** For a status that the app chose, perhaps in an error handler of its own. */
export function statusFailure (exchange: Exchange, status: ErrorStatus, before?: Failure): Failure {
  const { raised } = exchange
  if (raised === undefined) return failureWithStatus(status, WITHOUT_ERROR)
  const { current, isWithheld } = raised
  before ??= errorFailure(exchange, current)
  const decision: Decision = { by: 'app', through: 'error handler', before, isWithheld }
  return decided(createFailure(before.thrown, status, false), decision)
}
