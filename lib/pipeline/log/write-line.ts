import { inspect } from 'node:util'
import type { FastifyBaseLogger, FastifyInstance, LogLevel } from 'fastify'
import { isDiscarded } from '../../fastify/logger.js'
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

/** docs/warnings.md explains each of these. */
export type Warning =
  | 'OUTSIDE_SCOPE' | 'UNDEFINED_RULE' | 'MISPLACED_RULE' | 'RULE_READS_BODY' | 'INHERITS_PUBLIC' | 'GUARDS_NOTHING'
  | 'NO_USER' | 'JWT_OPTION' | 'MIDDLEWARE' | 'CORS_ORDER' | 'HIDES_NOTHING' | 'EARLY_ROUTES' | 'DROPPED_REPLY'
  | 'DUPLICATE_CODE' | 'DRIFT' | 'COOKIE_ORDER'

const emitted = new WeakMap<object, Set<string>>()

/** Writes to the log. Where that would go nowhere, it emits a process warning, once for each app and message. */
export function warn (fastify: FastifyInstance, warning: Warning, message: string, log = fastify.log): void {
  const code = `FST_ERROR_DISPATCH_${warning}`
  if (!isDiscarded(log, 'warn')) {
    return writeLine(log, 'warn', { code }, `fastify-error-dispatch: ${message}`)
  }
  const messages = emitted.get(fastify.server) ?? new Set()
  if (!messages.has(message)) process.emitWarning(message, { type: 'FastifyErrorDispatchWarning', code })
  emitted.set(fastify.server, messages.add(message))
}
