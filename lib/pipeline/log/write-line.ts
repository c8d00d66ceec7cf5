import { inspect } from 'node:util'
import type { FastifyBaseLogger, LogLevel } from 'fastify'
import { headOf } from './loggable.js'

type Line = Record<string, unknown>

/** Writes one line, and never throws, whatever the app's logger and serializers do. */
export function writeLine (log: FastifyBaseLogger, level: LogLevel, line: Line, message: string): void {
  try {
    log[level](line, message)
  } catch {
    try {
      log[level](withoutSerializers(line), message)
    } catch {
      const detail = inspect(withoutSerializers(line))
      process.emitWarning(`The logger could not write this error: ${message}`, { detail })
    }
  }
}

/** The class, message and stack of an error, for a name that no serializer is looking for. */
export function summaryOf (error: Error): object {
  return { ...headOf(error), stack: error.stack }
}

function withoutSerializers ({ err, params, ...line }: Line): Line {
  return { ...line, error: err && summaryOf(err as Error) }
}
