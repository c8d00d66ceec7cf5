// The one line of a failure, and the start of its report.
import type { LogLevel } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'
import { reasonPhrase } from '../errors/status.js'
import { isAbsent, isDiscarded, wouldFastifyLogError } from '../fastify/logger.js'
import { statusForFastify } from '../fastify/reply.js'
import type { Inspection } from '../libraries/index.js'
import { isUnknownUrl } from '../model/decision.js'
import type { Exchange } from '../model/exchange.js'
import type { Failure, TranslatableFieldError } from '../model/failure.js'
import { clipMiddle, MAX_TEXT_LENGTH } from '../util/text.js'
import { messageOf } from '../util/thrown.js'
import { listOf, synchronous, textOf } from '../util/values.js'
import { loggable, loggableData } from './loggable.js'
import { maskText } from './masking.js'
import { hasShownCrash, logOtherError, logSecondError, showCrash } from './other-errors.js'
import { pendingReportsOf } from './reports.js'
import { findSecrets, loggableReply, loggableRequest, maskedPathOf } from './request.js'
import type { Secrets } from './secrets.js'
import { isCrash, isRoutine, keepsFrames, mayBeCrash, severityOf, type Severity } from './severity.js'
import { explain, findDecider, requestLineOf, type Explanation } from './why.js'
import { summarize, writeLine } from './write-line.js'

const MAX_LOGGED_FIELDS = 5
const LEVELS: readonly unknown[] = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] satisfies LogLevel[]

/** What became of a failure. */
export interface Entry {
  failure: Failure
  /** The status that the client got. For a response that was cut off or reached nobody, that of the failure. */
  status: number
  /** The status in the head that was written, if one was. */
  written?: number | undefined
  attributes: ErrorAttributes
  /** The response had begun, and was cut off. */
  aborted?: true | undefined
  /** The response had ended, or could no longer be stopped. */
  late?: true | undefined
  /** The app has caught the error, so `status` is the one that it would have had. */
  handled?: true | undefined
  /** The errors that the request had raised before the failure's, in their order. */
  earlier?: readonly unknown[] | undefined
}

export function logAndReport (exchange: Exchange, entry: Entry): void {
  const { request, errorId, route: { scope: { options: { report } } } } = exchange
  const { failure, status, attributes, late, handled } = entry
  const logged = logFailure(exchange, entry)
  if (report === undefined) return
  const { decidedBy, why } = logged ?? explain(exchange, failure, ownStatusOf(entry))
  pendingReportsOf(request.server).start(
    () => report({
      errorId, status, decidedBy, why, error: failure.error, attributes, request,
      ...late && { late }, ...handled && { handled }
    }),
    reportsError => {
      if (isAbsent(request.log) && isCrash(failure, judge(entry))) showCrash(exchange, failure.thrown)
      logSecondError(exchange, 'report', reportsError)
    }
  )
}

/** A late failure has the status of a success, which says nothing of how grave it is. */
function ownStatusOf ({ failure, status, late }: Entry): number {
  return late ? failure.status : status
}

function isServerError ({ failure, status, aborted }: Entry): boolean {
  return aborted === true || status >= 500 || failure.status >= 500
}

function judge (entry: Entry): Severity {
  const { failure, late, earlier } = entry
  return severityOf(failure, isServerError(entry) || late === true, earlier && failure.thrown.related(earlier[0]))
}

/** Gives the explanation that the line has, if there is a line. */
function logFailure (exchange: Exchange, entry: Entry): Explanation | undefined {
  const { log } = exchange.request
  if (isAbsent(log)) return void showWithoutLogger(exchange, entry)
  const severity = judge(entry)
  const level = chooseLevel(exchange, entry, severity)
  const isWritten = level !== 'silent' && !isDiscarded(log, level)
  const explanation = isWritten ? writeFailure(exchange, entry, severity, level) : undefined
  if (entry.earlier !== undefined) logErrorsLeftOut(exchange, entry, severity, isWritten)
  return explanation
}

function writeFailure (exchange: Exchange, entry: Entry, severity: Severity, level: LogLevel): Explanation {
  const { request, reply, errorId, route } = exchange
  const { failure, status, written, aborted, late, handled, earlier } = entry
  const { thrown, code, errors } = failure
  const { shown } = severity
  const secrets = findSecrets(exchange, thrown)
  if (earlier !== undefined) for (const error of earlier) secrets.learn(error)

  const explanation = explain(exchange, failure, ownStatusOf(entry), secrets)
  const path = maskedPathOf(exchange, secrets)
  const params = request.is404 ? undefined : loggableData(request.params, secrets)
  const req = loggableRequest(request, path, params, request.body !== undefined && wouldFastifyLogBody(exchange, entry))
  const err = shown && loggable(shown.value, secrets, keepsFrames(shown, severity.level))
  const line = {
    errorId,
    status,
    decidedBy: explanation.decidedBy,
    why: explanation.why,
    method: request.method,
    path,
    route: route.url,
    params,
    code: maskCode(code, secrets),
    errors: errors?.slice(0, MAX_LOGGED_FIELDS).map(error => loggableFieldError(error, secrets)),
    aborted,
    late,
    handled,
    req,
    res: handled ? undefined : loggableReply(reply, written ?? status, req),
    err,
    originalError: hasOriginalError(entry, severity) ? summarize(loggable(earlier?.[0], secrets)) : undefined
  }
  writeLine(request.log, level, line, headingOfError(err, severity) ?? headingOfFailure(exchange, failure, secrets))
  return explanation
}

/** A body may hold a password. Fastify logs the request of a 5xx, unless an error handler of the app's has answered. */
function wouldFastifyLogBody ({ request, errorResponse }: Exchange, { failure }: Entry): boolean {
  if (errorResponse === undefined || failure.status < 500) return false
  try {
    const { members } = failure.thrown
    return (statusForFastify(members) ?? 500) >= 500 && wouldFastifyLogError(request)
  } catch {
    return false
  }
}

/** A validator's message may quote the value, so it is left out. */
function loggableFieldError ({ in: part, field, code }: TranslatableFieldError, secrets: Secrets): object {
  return { in: part, field: field && maskText(field, secrets), code: maskCode(code, secrets) }
}

function maskCode (code: string | number | undefined, secrets: Secrets): typeof code {
  return typeof code === 'string' ? maskText(code, secrets) : code
}

/** `err` is the masked copy. An `AggregateError` often has no message, and then that of its first error stands in. */
function headingOfError (err: Error | undefined, { isHeadedByError }: Severity): string | undefined {
  if (err === undefined) return undefined
  const ofFirst = err.message === '' ? headingOfFirst(err) : undefined
  const message = isHeadedByError ? textOf(err.message) ?? ofFirst : ofFirst
  return message && clipMiddle(message, MAX_TEXT_LENGTH)
}

function headingOfFirst (err: unknown): string | undefined {
  const first = err instanceof AggregateError ? listOf(err.errors)[0] : undefined
  return first === undefined ? undefined : textOf(messageOf(first)) ?? headingOfFirst(first)
}

function headingOfFailure (exchange: Exchange, failure: Failure, secrets: Secrets): string {
  const { message, status, decision } = failure
  if (message !== undefined) return maskText(message, secrets)
  const isFromRouter = decision.by === 'router' || isUnknownUrl(failure)
  return isFromRouter ? `${reasonPhrase(status)}: ${requestLineOf(exchange, secrets)}` : reasonPhrase(status)
}

function hasOriginalError ({ earlier }: Entry, { level }: Severity): boolean {
  return earlier !== undefined && level === 'error'
}

/** A request can raise more errors than its line has room for. Each of the others gets a line of its own. */
function logErrorsLeftOut (exchange: Exchange, entry: Entry, severity: Severity, hasLine: boolean): void {
  const { failure: { error, thrown }, earlier = [] } = entry
  const { shown, isHeadedByError } = severity
  const inLine = hasLine ? listErrorsIn(shown) : []
  if (hasLine && hasOriginalError(entry, severity)) inLine.push(earlier[0])
  // The app has silenced the failure itself, or else the line has the message of a routine error as its heading.
  if (!hasLine || (isRoutine(thrown) && !isHeadedByError)) inLine.push(error)
  for (const left of new Set([...earlier, error])) {
    if (inLine.includes(left) || exchange.hasLoggedSecondError(left)) continue
    const inspection = thrown.related(left)
    const level = isRoutine(inspection) ? 'info' : isServerError(entry) ? 'error' : 'warn'
    if (hasLine || level !== 'info') {
      logOtherError(exchange, level, 'The request has also raised this error', inspection)
    }
  }
}

function listErrorsIn (shown: Inspection | undefined): unknown[] {
  try {
    return shown?.cause === undefined ? [shown?.value] : shown.chain.map(({ value }) => value)
  } catch {
    return [shown?.value]
  }
}

function chooseLevel (exchange: Exchange, entry: Entry, { level }: Severity): LogLevel {
  const { request, route: { scope: { options: { logLevel } } } } = exchange
  if (logLevel === undefined) return level
  try {
    const status = ownStatusOf(entry)
    const decidedBy = findDecider(entry.failure, status)
    const chosen = synchronous(logLevel(status, { level, decidedBy, request }), 'logLevel')
    if (!LEVELS.includes(chosen)) throw new TypeError(`logLevel must return one of ${LEVELS.join(', ')}`)
    return chosen
  } catch (error) {
    logSecondError(exchange, 'logLevel', error)
    return level
  }
}

/** Fastify alone sends the message of a crash to the client, and the plugin doesn't. So it must show somewhere. */
function showWithoutLogger (exchange: Exchange, entry: Entry): void {
  const { failure } = entry
  const { debug, options: { report } } = exchange.route.scope
  if (debug === undefined && (report !== undefined || !mayBeCrash(failure) || hasShownCrash(exchange))) return
  const severity = judge(entry)
  const isShown = isCrash(failure, severity) || (debug !== undefined && isServerError(entry))
  if (!isShown || chooseLevel(exchange, entry, severity) === 'silent') return
  if (debug === undefined) showCrash(exchange, severity.shown as Inspection)
  else debug.print(exchange, failure, ownStatusOf(entry))
}
