// The errors that are not a failure's own, and those that no logger takes.
import { isAbsent } from '../fastify/logger.js'
import { inspect, type Inspection } from '../libraries/index.js'
import type { Exchange } from '../model/exchange.js'
import { hasWarned, warnings, warnProcess } from '../warnings.js'
import { loggable } from './loggable.js'
import { findSecrets } from './request.js'
import { keepsFrames, type Severity } from './severity.js'
import { requestLineOf } from './why.js'
import { summarize, writeLine } from './write-line.js'

/** Only the failure's own line has an `errorId`, so that counting those lines counts failures. */
export function logOtherError (
  exchange: Exchange, level: Severity['level'], message: string, thrown: Inspection
): void {
  const secrets = findSecrets(exchange, thrown, exchange.failure?.error)
  const line = { forErrorId: exchange.errorId, err: loggable(thrown.value, secrets, keepsFrames(thrown, level)) }
  writeLine(exchange.request.log, level, line, message)
}

export function logSecondError (exchange: Exchange, source: string, error: unknown): void {
  const { log, server } = exchange.request
  const thrown = inspect(error)
  if (!isAbsent(log)) logOtherError(exchange, 'error', `${source} failed`, thrown)
  else warnProcess(server, warnings.unloggedSecondError(), () => `${source} failed for ${detailOf(exchange, thrown)}`)
}

const CRASH = warnings.unloggedCrash()

export function hasShownCrash ({ request }: Exchange): boolean {
  return hasWarned(request.server, CRASH)
}

export function showCrash (exchange: Exchange, thrown: Inspection): void {
  warnProcess(exchange.request.server, CRASH, () => detailOf(exchange, thrown))
}

function detailOf (exchange: Exchange, thrown: Inspection): string {
  const secrets = findSecrets(exchange, thrown, exchange.failure?.error)
  return `${requestLineOf(exchange, secrets)}\n${summarize(loggable(thrown.value, secrets)).stack}`
}
