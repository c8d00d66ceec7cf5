import type { FastifyBaseLogger, FastifyInstance, FastifyRequest, LogLevel } from 'fastify'
import { membersOf, type Members } from '../util/values.js'
import { rootOf } from './contexts.js'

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

/**
 * Whether Fastify's own error handler would have logged this request. Only the app's `LogController` knows, and Fastify
 * keeps that under a symbol, so it is found by its method. One that has a method of its own for errors may do anything.
 */
export function wouldFastifyLogError (request: FastifyRequest): boolean {
  const root = rootOf(request.server)
  if (!controllers.has(root)) {
    const values = Object.getOwnPropertySymbols(root).map((key): unknown => Reflect.get(root, key))
    controllers.set(root, values.map(membersOf).find(({ defaultErrorLog }) => typeof defaultErrorLog === 'function'))
  }
  const controller = controllers.get(root)
  try {
    if (controller === undefined || overrides(controller, 'defaultErrorLog')) return false
    return !(controller as unknown as LogController).isLogDisabled(request)
  } catch {
    return false
  }
}

const controllers = new WeakMap<FastifyInstance, Members | undefined>()

interface LogController { isLogDisabled (request: FastifyRequest): unknown }

function overrides (object: object, method: string): boolean {
  const parent = Reflect.getPrototypeOf(object)
  return parent !== null && method in parent && (Object.hasOwn(object, method) || overrides(parent, method))
}
