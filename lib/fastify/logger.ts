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
  return log[level] === log[otherLevel] && isEmpty(log[level])
}

const emptyFunctions = new WeakSet<object>()

function isEmpty (write: Logger[LogLevel]): boolean {
  if (emptyFunctions.has(write)) return true
  const hasEmptyBody = /^[^{]*\{\s*\}$/.test(String(write))
  if (hasEmptyBody) emptyFunctions.add(write)
  return hasEmptyBody
}

/** Whether the app has no logger at all, as opposed to one that it has silenced. Fastify's stand-in has no level. */
export function isAbsent (log: Logger): boolean {
  return (log.level as string | undefined) === undefined && isDiscarded(log, 'error')
}
