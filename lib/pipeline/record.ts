import type { FastifyBaseLogger, FastifyInstance, FastifyRequest, LogLevel } from 'fastify'
import type { ErrorAttributes, ErrorDispatchOptions } from '../../types/options.js'
import { isHttpError } from '../client/http-error.js'
import { reasonPhrase } from '../client/status.js'
import { isDiscarded } from '../fastify/logger.js'
import { pathOf } from '../fastify/router.js'
import { PATIENCE_MS, withDeadline } from '../util/deadline.js'
import { isError } from '../util/thrown.js'
import { synchronous } from '../util/values.js'
import type { Failure, Violation } from './failure.js'
import { loggable, loggableValue } from './log/loggable.js'
import { maskText } from './log/masking.js'
import { maskPath, secretsInPath, type SecretPattern } from './log/path-secrets.js'
import { Secrets } from './log/secrets.js'
import { summaryOf, writeLine } from './log/write-line.js'

const MAX_LOGGED_FIELDS = 5
const LEVELS: readonly unknown[] = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] satisfies LogLevel[]

/** The request that a line is about. */
export interface Subject {
  readonly request: FastifyRequest
  readonly errorId: string
  readonly failure?: Failure
  readonly route: {
    readonly url: string | undefined
    readonly secretPatterns: readonly SecretPattern[]
    readonly scope: { readonly options: Pick<ErrorDispatchOptions, 'logLevel' | 'report'> }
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
  /** The error that an app's error handler was dealing with when it failed itself. */
  originalError?: unknown
}

/** Writes the one log line of a failure, and starts its report. */
export function record (subject: Subject, entry: Entry): void {
  const { request, errorId, route: { scope: { options: { report } } } } = subject
  const { failure: { error }, status, attributes, late } = entry
  logFailure(subject, entry)
  if (report === undefined) return
  pendingReportsOf(request.server).start(
    () => report({ errorId, status, error, attributes, request, ...late && { late } }),
    reportsError => logSecondError(subject, 'report', reportsError)
  )
}

/** Only the failure's own line has an `errorId`, so that counting those lines counts failures. */
export function logSecondError (subject: Subject, source: string, error: unknown): void {
  const line = { forErrorId: subject.errorId, err: loggable(error, secretsOf(subject, error, subject.failure?.error)) }
  writeLine(subject.request.log, 'error', line, `${source} failed`)
}

function logFailure (subject: Subject, { failure, status, aborted, late, originalError }: Entry): void {
  const { request, errorId, route } = subject
  const { error, code, message, errors } = failure
  const isServersFault = aborted === true || failure.isServersFault === true || Math.max(status, failure.status) >= 500
  // A late failure has the status of a success, which says nothing of how grave it is.
  const level = chosenLevel(subject, late ? failure.status : status) ?? (isServersFault ? 'error' : 'info')
  if (level === 'silent' || isDiscarded(request.log, level)) return

  const secrets = secretsOf(subject, error, originalError)
  const line = {
    errorId,
    status,
    method: request.method,
    path: maskText(maskPath(pathOf(request), secretsInPath(request, route.secretPatterns)), secrets),
    route: route.url,
    params: request.is404 ? undefined : loggableValue(request.params, secrets),
    code: typeof code === 'string' ? maskText(code, secrets) : code,
    errors: errors && loggableValue(errors.slice(0, MAX_LOGGED_FIELDS).map(withoutWords), secrets),
    aborted,
    late,
    err: isServersFault || hasInternals(failure) ? loggable(error, secrets) : undefined,
    originalError: originalError && summaryOf(loggable(originalError, secrets))
  }
  writeLine(request.log, level, line, maskText(message ?? reasonPhrase(failure.status), secrets))
}

function secretsOf ({ request, route }: Subject, error: unknown, otherError: unknown): Secrets {
  const secrets = new Secrets(secretsInPath(request, route.secretPatterns))
  secrets.learn(error)
  secrets.learn(otherError)
  return secrets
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

/** Whether a 4xx has more to it than the line's message: something withheld, reworded or wrapped. */
function hasInternals ({ error, exposed, message, errors, isReplaced }: Failure): boolean {
  if (isReplaced) return true
  if (!exposed || !isError(error)) return !exposed
  try {
    const isReworded = !isHttpError(error) && errors === undefined && error.message !== message
    return isReworded || error.cause !== undefined
  } catch {
    return true
  }
}

const PENDING_REPORTS = Symbol.for('fastify-error-dispatch.pendingReports')

/** The reports of a whole app. The HTTP server is the one object that all its contexts have in common. */
export function pendingReportsOf ({ server }: FastifyInstance): PendingReports {
  const holder: object & { [PENDING_REPORTS]?: PendingReports } = server
  return holder[PENDING_REPORTS] ??= new PendingReports()
}

/** Counts the calls of `report` that haven't finished. A count, unlike a list, can't grow with ones that hang. */
export class PendingReports {
  #pending = 0
  #onIdle: (() => void) | undefined
  #patience = PATIENCE_MS

  /** Runs `report` once the response is on its way. */
  start (report: () => unknown, onError: (error: unknown) => void): void {
    this.#pending++
    void Promise.resolve().then(report).catch(onError).finally(() => {
      if (--this.#pending === 0) this.#onIdle?.()
    })
  }

  /** Waits for the pending reports. All calls together wait no longer than one may. */
  async drain (log: FastifyBaseLogger): Promise<void> {
    if (this.#pending === 0 || this.#patience <= 0) return
    const start = performance.now()
    try {
      await withDeadline(new Promise<void>(resolve => { this.#onIdle = resolve }), this.#patience)
      this.#patience -= performance.now() - start
    } catch {
      this.#patience = 0
      writeLine(log, 'warn', { pending: this.#pending }, 'Closing without waiting any longer for error reports')
    }
  }
}
