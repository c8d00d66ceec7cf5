import type { LogLevel } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'
import { reasonPhrase } from '../errors/status.js'
import { isAbsent, isDiscarded } from '../fastify/logger.js'
import { inspect, type Inspection } from '../libraries/index.js'
import { isUnknownUrl } from '../model/decision.js'
import type { Exchange } from '../model/exchange.js'
import type { Failure, TranslatableFieldError } from '../model/failure.js'
import { clipMiddle, MAX_TEXT_LENGTH } from '../util/text.js'
import { synchronous } from '../util/values.js'
import { warnings, warnProcess } from '../warnings.js'
import { loggable, loggableData } from './loggable.js'
import { maskText } from './masking.js'
import { pendingReportsOf } from './reports.js'
import { findSecrets, loggableRequest, maskedPathOf } from './request.js'
import type { Secrets } from './secrets.js'
import { severityOf } from './severity.js'
import { explain, requestLineOf, type Explanation } from './why.js'
import { summarize, writeLine } from './write-line.js'

const MAX_LOGGED_FIELDS = 5
const LEVELS: readonly unknown[] = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] satisfies LogLevel[]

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
  first?: Inspection | undefined
}

/** Writes the one log line of a failure, and starts its report. */
export function logAndReport (exchange: Exchange, entry: Entry): void {
  const { request, errorId, route: { scope: { options: { report } } } } = exchange
  const { failure, status, attributes, late } = entry
  const logged = logFailure(exchange, entry)
  if (report === undefined) return
  const { decidedBy, why } = logged ?? explain(exchange, failure, ownStatusOf(entry))
  pendingReportsOf(request.server).start(
    () => report({ errorId, status, decidedBy, why, error: failure.error, attributes, request, ...late && { late } }),
    reportsError => logSecondError(exchange, 'report', reportsError)
  )
}

/** Only the failure's own line has an `errorId`, so that counting those lines counts failures. */
export function logSecondError (exchange: Exchange, source: string, error: unknown): void {
  const secrets = findSecrets(exchange, inspect(error), exchange.failure?.error)
  const line = { forErrorId: exchange.errorId, err: loggable(error, secrets) }
  writeLine(exchange.request.log, 'error', line, `${source} failed`)
}

/** A late failure has the status of a success, which says nothing of how grave it is. */
function ownStatusOf ({ failure, status, late }: Entry): number {
  return late ? failure.status : status
}

/** Gives the explanation that the line has, if there is a line. */
function logFailure (exchange: Exchange, entry: Entry): Explanation | undefined {
  const { request, errorId, route } = exchange
  const { failure, status, aborted, late, first } = entry
  const chosen = chosenLevel(exchange, ownStatusOf(entry))
  if (chosen === 'silent') return undefined
  const isServerError = aborted === true || Math.max(status, failure.status) >= 500
  if (isAbsent(request.log)) return isServerError ? showUnloggedCrash(exchange, entry) : undefined

  const severity = severityOf(failure, isServerError || late === true, first)
  const level = chosen ?? severity.level
  if (isDiscarded(request.log, level)) return undefined

  const { thrown, code, errors } = failure
  const secrets = findSecrets(exchange, thrown, first?.value)
  const explanation = explain(exchange, failure, ownStatusOf(entry), secrets)
  const path = maskedPathOf(exchange, secrets)
  const params = request.is404 ? undefined : loggableData(request.params, secrets)
  const err = severity.shown && loggable(severity.shown.value, secrets)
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
    errors: errors && loggableData(errors.slice(0, MAX_LOGGED_FIELDS).map(withoutWords), secrets),
    aborted,
    late,
    req: loggableRequest(request, path, params, isServerError && exchange.errorResponse !== undefined),
    err,
    originalError: first && failure.status >= 500 ? summarize(loggable(first.value, secrets)) : undefined
  }
  const ownMessage = severity.isHeadedByError && err?.message ? clipMiddle(err.message, MAX_TEXT_LENGTH) : undefined
  writeLine(request.log, level, line, ownMessage ?? headingOf(exchange, failure, secrets))
  return explanation
}

function headingOf (exchange: Exchange, failure: Failure, secrets: Secrets): string {
  const { message, status, decision } = failure
  if (message !== undefined) return maskText(message, secrets)
  const isFromRouter = decision.by === 'router' || isUnknownUrl(failure)
  return isFromRouter ? `${reasonPhrase(status)}: ${requestLineOf(exchange, secrets)}` : reasonPhrase(status)
}

/** Fastify alone sends the message of a crash to the client, and the plugin doesn't. So it must show somewhere. */
function showUnloggedCrash (exchange: Exchange, entry: Entry): undefined {
  const { debug, options: { report } } = exchange.route.scope
  if (debug !== undefined) return void debug.print(exchange, entry.failure, ownStatusOf(entry))
  if (report !== undefined) return
  const { error, thrown } = entry.failure
  warnProcess(exchange.request.server, warnings.unloggedCrash(), () => {
    const secrets = findSecrets(exchange, thrown)
    return `${requestLineOf(exchange, secrets)}\n${summarize(loggable(error, secrets)).stack}`
  })
}

/** A validator's message may quote the value. */
function withoutWords ({ in: part, field, code }: TranslatableFieldError): object {
  return { in: part, field, code }
}

function chosenLevel (exchange: Exchange, status: number): LogLevel | undefined {
  const { logLevel } = exchange.route.scope.options
  if (logLevel === undefined) return undefined
  try {
    const level = synchronous(logLevel(status), 'logLevel')
    if (!LEVELS.includes(level)) throw new TypeError(`logLevel must return one of ${LEVELS.join(', ')}`)
    return level
  } catch (error) {
    logSecondError(exchange, 'logLevel', error)
    return undefined
  }
}
