import type { FastifyBaseLogger, LogLevel } from 'fastify'
import { loggable } from './loggable.js'

type Line = Record<string, unknown>

/** Writes one line, and never throws, whatever the app's logger and serializers do. */
export function writeLine (log: FastifyBaseLogger, level: LogLevel, line: Line, message: string): void {
  try {
    log[level](line, message)
  } catch {
    try {
      log[level](withoutSerializers(line), message)
    } catch {
      process.emitWarning(`The logger could not write this error: ${message}`, { detail: JSON.stringify(withoutSerializers(line)) })
    }
  }
}

/** Adds `err`. Making a safe copy of an error is costly, so it is left until a logger reads it. */
export function withError (line: Line, error: unknown): Line {
  let copy: Error | undefined
  return Object.defineProperty(line, 'err', { enumerable: true, get: () => copy ??= loggable(error) })
}

/** The class, message and stack of an error, under a name that no serializer is looking for. */
export function summaryOf ({ name, message, stack }: Error): object {
  return { type: name, message, stack }
}

function withoutSerializers ({ err, params, ...line }: Line): Line {
  return { ...line, error: err && summaryOf(err as Error) }
}
