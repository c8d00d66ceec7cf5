import type { FastifyInstance } from 'fastify'
import { isDiscarded } from '../../fastify/logger.js'
import { writeLine } from './write-line.js'

/** docs/warnings.md explains each of these. */
export type Warning =
  | 'OUTSIDE_SCOPE' | 'UNDEFINED_RULE' | 'MISPLACED_RULE' | 'RULE_READS_BODY' | 'INHERITS_PUBLIC' | 'GUARDS_NOTHING'
  | 'NO_USER' | 'JWT_OPTION' | 'MIDDLEWARE' | 'CORS_ORDER' | 'HIDES_NOTHING' | 'EARLY_ROUTES' | 'DROPPED_REPLY'
  | 'DUPLICATE_CODE' | 'DRIFT'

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
