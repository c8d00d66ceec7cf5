import { inspect } from 'node:util'
import type { FastifyBaseLogger, LogLevel } from 'fastify'
import { headOf } from './loggable.js'

type Line = Record<string, unknown>

/** Each leaves out more of what a serializer of the app's may have failed on. */
const FALLBACKS = [
  (line: Line) => line,
  ({ res, ...line }: Line) => line,
  ({ req, ...line }: Line) => line,
  ({ req, res, ...line }: Line) => line,
  (line: Line) => ({ ...withoutSerializers(line), req: line.req, res: line.res }),
  withoutSerializers
]

/** Writes one line, and never throws, whatever the app's logger and serializers do. */
export function writeLine (log: FastifyBaseLogger, level: LogLevel, line: Line, message: string): void {
  for (const reduced of FALLBACKS) {
    try {
      return log[level](reduced(line), message)
    } catch {
      // The next try has less in it.
    }
  }
  const detail = inspect(withoutSerializers(line))
  process.emitWarning(`The logger could not write this error: ${message}`, { detail })
}

/**
 * The class, message and stack of an error that `loggable` has given, for the members `error` and `originalError`,
 * which have no serializer.
 */
export function summarize (copy: Error): { type: string, message: string, stack: string } {
  return { ...headOf(copy), stack: stackWithCauses(copy) }
}

function stackWithCauses ({ stack, cause }: Error): string {
  return cause instanceof Error ? `${stack}\ncaused by: ${stackWithCauses(cause)}` : String(stack)
}

function withoutSerializers ({ err, req, res, params, ...line }: Line): Line {
  return { ...line, error: err && summarize(err as Error) }
}
