import type { FastifyBaseLogger, LogLevel } from 'fastify'

type Logger = FastifyBaseLogger & { isLevelEnabled?: (level: string) => boolean }

/**
 * Whether a line would go nowhere, so that it isn't worth making. A test may have put a mock in the place of a
 * level that is off, and expects it to be called as Fastify would call it.
 */
export function isDiscarded (log: Logger, level: LogLevel): boolean {
  if (log.isLevelEnabled?.(level) === true) return false
  // pino, and Fastify's stand-in for no logger, have one empty function for all the levels that are off.
  const otherLevel = level === 'trace' ? 'debug' : 'trace'
  return log[level] === log[otherLevel] && log[level].name === 'noop'
}
