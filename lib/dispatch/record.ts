import type { LogLevel } from 'fastify'
import type { Failure } from '../classify/failure.js'
import type { Description } from '../describe/describe.js'
import { pathOf } from '../describe/path.js'
import { isHttpError } from '../errors/http-error.js'
import { reasonPhrase } from '../errors/status.js'
import { synchronous } from '../errors/values.js'
import type { Incident } from './incident.js'
import { writeLine } from './log.js'
import { loggable, loggableText } from './loggable.js'
import { appOf } from './registry.js'
import { isError } from './thrown.js'

const LEVELS: readonly unknown[] = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] satisfies LogLevel[]

/** Logs and reports a failure, once. `aborted` says that the client couldn't be told. */
export function record (incident: Incident, failure: Failure, { status, attributes }: Description, aborted?: true): void {
  if (incident.recorded) return
  incident.recorded = true
  const { request, errorId, scope: { options: { report } } } = incident
  const grave = aborted ?? Math.max(status, failure.status) >= 500

  const level = levelFor(incident, status) ?? (grave ? 'error' : 'info')
  // pino, and Fastify's stand-in for no logger, put a `noop` in place of a level that is off.
  if (level !== 'silent' && request.log[level].name !== 'noop') {
    writeLine(request.log, level, {
      errorId,
      status,
      method: request.method,
      path: pathOf(request),
      route: incident.config.url,
      params: request.is404 ? undefined : request.params,
      code: failure.code,
      aborted,
      err: grave || hasInternals(failure) ? loggable(failure.error) : undefined
    }, loggableText(failure.message ?? reasonPhrase(failure.status)))
  }

  if (report === undefined) return
  appOf(request.server).reports.start(
    () => report({ errorId, status, error: failure.error, attributes, request }),
    fault => incident.fault('report', fault)
  )
}

function levelFor (incident: Incident, status: number): LogLevel | undefined {
  const { logLevel } = incident.scope.options
  if (logLevel === undefined) return undefined
  try {
    const level = synchronous(logLevel(status), 'logLevel')
    if (!LEVELS.includes(level)) throw new TypeError(`logLevel must return one of ${LEVELS.join(', ')}`)
    return level
  } catch (fault) {
    incident.fault('logLevel', fault)
    return undefined
  }
}

/** Whether a 4xx has more to it than the line's message: something withheld, reworded or wrapped. */
function hasInternals ({ error, exposed, message, errors }: Failure): boolean {
  if (!exposed || !isError(error)) return !exposed
  try {
    return error.cause !== undefined || (!isHttpError(error) && errors === undefined && error.message !== message)
  } catch {
    return true
  }
}
