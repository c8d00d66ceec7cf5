import type { LogLevel } from 'fastify'
import type { ErrorAttributes, ErrorDispatchOptions } from '../../types/options.js'
import { reasonPhrase } from '../client/status.js'
import { isAbsent, isDiscarded } from '../fastify/logger.js'
import { clipMiddle, MAX_TEXT_LENGTH } from '../util/text.js'
import { synchronous } from '../util/values.js'
import { isUnknownUrl } from './decision.js'
import type { Failure, Violation } from './failure.js'
import { loggable, loggableValue } from './log/loggable.js'
import { maskText } from './log/masking.js'
import { loggableRequest, maskedPathOf, secretsOf } from './log/request.js'
import type { Secrets } from './log/secrets.js'
import { severityOf } from './log/severity.js'
import { summaryOf, warnProcess, writeLine } from './log/write-line.js'
import { pendingReportsOf } from './reports.js'
import { explain, requestLineOf, type Explained, type Explanation } from './why.js'

const MAX_LOGGED_FIELDS = 5
const LEVELS: readonly unknown[] = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] satisfies LogLevel[]

const UNLOGGED_CRASH = 'A request has failed with a 5xx, and the app has no logger. Only this first one is shown. ' +
  'To see them all, use Fastify({ logger: true }), or the report or debug option of fastify-error-dispatch'

/** The request that a line is about. */
export interface Subject extends Explained {
  readonly errorId: string
  readonly failure?: Failure
  readonly route: Explained['route'] & {
    readonly scope: {
      readonly options: Pick<ErrorDispatchOptions, 'logLevel' | 'report'>
      readonly debug: { print (subject: Subject, failure: Failure, status: number): void } | undefined
    }
  }
}

/** What became of a failure. */
export interface Entry {
  failure: Failure
  /** The status that the client got. */
  status: number
  attributes: ErrorAttributes
  /** The response had begun, and was cut off. */
  aborted?: true | undefined
  /** The response had ended, or could no longer be stopped. */
  late?: true | undefined
  /** The error that an app's error handler was dealing with when it threw the failure's. */
  first?: { error: unknown } | undefined
}

/** Writes the one log line of a failure, and starts its report. */
export function record (subject: Subject, entry: Entry): void {
  const { request, errorId, route: { scope: { options: { report } } } } = subject
  const { failure, status, attributes, late } = entry
  const logged = logFailure(subject, entry)
  if (report === undefined) return
  const { decidedBy, why } = logged ?? explain(subject, failure, ownStatusOf(entry))
  pendingReportsOf(request.server).start(
    () => report({ errorId, status, decidedBy, why, error: failure.error, attributes, request, ...late && { late } }),
    reportsError => logSecondError(subject, 'report', reportsError)
  )
}

/** Only the failure's own line has an `errorId`, so that counting those lines counts failures. */
export function logSecondError (subject: Subject, source: string, error: unknown): void {
  const line = { forErrorId: subject.errorId, err: loggable(error, secretsOf(subject, error, subject.failure?.error)) }
  writeLine(subject.request.log, 'error', line, `${source} failed`)
}

/** A late failure has the status of a success, which says nothing of how grave it is. */
function ownStatusOf ({ failure, status, late }: Entry): number {
  return late ? failure.status : status
}

/** Gives the explanation that the line has, if there is a line. */
function logFailure (subject: Subject, entry: Entry): Explanation | undefined {
  const { request, errorId, route } = subject
  const { failure, status, aborted, late, first } = entry
  const chosen = chosenLevel(subject, ownStatusOf(entry))
  if (chosen === 'silent') return undefined
  const isServerError = aborted === true || Math.max(status, failure.status) >= 500
  if (isAbsent(request.log)) return isServerError ? showUnloggedCrash(subject, entry) : undefined

  const severity = severityOf(failure, isServerError || late === true, first)
  const level = chosen ?? severity.level
  if (isDiscarded(request.log, level)) return undefined

  const { error, code, errors } = failure
  const secrets = secretsOf(subject, error, first?.error)
  const explanation = explain(subject, failure, ownStatusOf(entry), secrets)
  const path = maskedPathOf(subject, secrets)
  const params = request.is404 ? undefined : loggableValue(request.params, secrets)
  const err = severity.shown && loggable(severity.shown.error, secrets)
  const line = {
    errorId,
    status,
    decidedBy: explanation.decidedBy,
    why: explanation.why,
    method: request.method,
    path,
    route: route.url,
    params,
    code: typeof code === 'string' ? maskText(code, secrets) : code,
    errors: errors && loggableValue(errors.slice(0, MAX_LOGGED_FIELDS).map(withoutWords), secrets),
    aborted,
    late,
    req: loggableRequest(request, path, params, isServerError && subject.errorResponse !== undefined),
    err,
    originalError: first && failure.status >= 500 ? summaryOf(loggable(first.error, secrets)) : undefined
  }
  const ownMessage = severity.isHeadedByError && err?.message ? clipMiddle(err.message, MAX_TEXT_LENGTH) : undefined
  writeLine(request.log, level, line, ownMessage ?? headingOf(subject, failure, secrets))
  return explanation
}

function headingOf (subject: Subject, failure: Failure, secrets: Secrets): string {
  const { message, status, decision } = failure
  if (message !== undefined) return maskText(message, secrets)
  const isFromRouter = decision.by === 'router' || isUnknownUrl(failure)
  return isFromRouter ? `${reasonPhrase(status)}: ${requestLineOf(subject, secrets)}` : reasonPhrase(status)
}

/** Fastify alone sends the message of a crash to the client, and the plugin doesn't. So it must show somewhere. */
function showUnloggedCrash (subject: Subject, entry: Entry): undefined {
  const { debug, options: { report } } = subject.route.scope
  if (debug !== undefined) return void debug.print(subject, entry.failure, ownStatusOf(entry))
  if (report !== undefined) return
  const { error } = entry.failure
  warnProcess(subject.request.server, 'UNLOGGED_CRASH', UNLOGGED_CRASH, () => {
    const secrets = secretsOf(subject, error)
    return `${requestLineOf(subject, secrets)}\n${summaryOf(loggable(error, secrets)).stack}`
  })
}

/** A validator's message may quote the value. */
function withoutWords ({ in: part, field, code }: Violation): object {
  return { in: part, field, code }
}

function chosenLevel (subject: Subject, status: number): LogLevel | undefined {
  const { logLevel } = subject.route.scope.options
  if (logLevel === undefined) return undefined
  try {
    const level = synchronous(logLevel(status), 'logLevel')
    if (!LEVELS.includes(level)) throw new TypeError(`logLevel must return one of ${LEVELS.join(', ')}`)
    return level
  } catch (error) {
    logSecondError(subject, 'logLevel', error)
    return undefined
  }
}
