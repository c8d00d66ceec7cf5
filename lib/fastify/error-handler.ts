import type { FastifyInstance } from 'fastify'
import { membersOf } from '../util/values.js'

/**
 * Sets an error handler that doesn't count as the one which Fastify allows a context, so that the app can still set
 * its own. Fastify notes the first handler in a private flag. It gets a view of the context that doesn't keep that
 * flag, and that nothing but this call sees.
 *
 * If the context has a handler already, `onReplace` is called, and Fastify warns or throws as it always does.
 */
export function setUncountedErrorHandler (
  context: FastifyInstance, handler: Parameters<FastifyInstance['setErrorHandler']>[0], onReplace: () => void
): void {
  const view = new Proxy(context, {
    set (_, key, value) {
      const isFlag = typeof key === 'symbol' && value === true
      if (isFlag && Reflect.get(context, key) === true) onReplace()
      return isFlag || Reflect.set(context, key, value)
    }
  })
  try {
    view.setErrorHandler(handler)
  } catch (error) {
    if (membersOf(error).code === 'FST_ERR_ERROR_HANDLER_ALREADY_SET') onReplace()
    throw error
  }
}

/** Whether the app has set an error handler for this context. Fastify binds those, and doesn't bind its own. */
export function hasAppsErrorHandler ({ errorHandler }: FastifyInstance): boolean {
  return errorHandler.name.startsWith('bound ')
}
