import { inspect } from 'node:util'
import type { FastifyBaseLogger, FastifyInstance, LogLevel } from 'fastify'
import { isDiscarded } from '../../fastify/logger.js'
import { headOf } from './loggable.js'

type Line = Record<string, unknown>

/** Each leaves out more of what a serializer of the app's may have failed on. */
const FALLBACKS = [
  (line: Line) => line,
  ({ req, ...line }: Line) => line,
  (line: Line) => ({ ...withoutSerializers(line), req: line.req }),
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
export function summaryOf (copy: Error): { type: string, message: string, stack: string } {
  return { ...headOf(copy), stack: stackWithCauses(copy) }
}

function stackWithCauses ({ stack, cause }: Error): string {
  return cause instanceof Error ? `${stack}\ncaused by: ${stackWithCauses(cause)}` : String(stack)
}

function withoutSerializers ({ err, req, params, ...line }: Line): Line {
  return { ...line, error: err && summaryOf(err as Error) }
}

/** docs/reference.md explains each of these. */
export type Warning =
  | 'OUTSIDE_SCOPE' | 'UNDEFINED_RULE' | 'MISPLACED_RULE' | 'RULE_READS_BODY' | 'INHERITS_PUBLIC' | 'GUARDS_NOTHING'
  | 'NO_USER' | 'JWT_OPTION' | 'MIDDLEWARE' | 'CORS_ORDER' | 'HIDES_NOTHING' | 'EARLY_ROUTES' | 'DROPPED_REPLY'
  | 'DUPLICATE_CODE' | 'DRIFT' | 'COOKIE_ORDER' | 'HANDLER_REPLACED' | 'UNLOGGED_CRASH' | 'DEBUG'

const emitted = new WeakMap<object, Set<string>>()

/** Writes to the log. Where that would go nowhere, it emits a process warning. */
export function warn (fastify: FastifyInstance, warning: Warning, message: string, log = fastify.log): void {
  if (isDiscarded(log, 'warn')) warnProcess(fastify, warning, message)
  else writeLine(log, 'warn', { code: codeOf(warning) }, `fastify-error-dispatch: ${message}`)
}

/** Emits a process warning, once for each app and message. */
export function warnProcess (fastify: FastifyInstance, warning: Warning, message: string, detail?: () => string): void {
  const messages = emitted.get(fastify.server) ?? new Set()
  if (messages.has(message)) return
  emitted.set(fastify.server, messages.add(message))
  process.emitWarning(message, { type: 'FastifyErrorDispatchWarning', code: codeOf(warning), detail: detail?.() })
}

function codeOf (warning: Warning): string {
  return `FST_ERROR_DISPATCH_${warning}`
}
