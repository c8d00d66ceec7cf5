import type { FastifyInstance, FastifyReply } from 'fastify'
import { isCoveredBy } from './contexts.js'

const MIDDLEWARE_PLUGINS = ['@fastify/middie', '@fastify/express']

/** Whether Express-style middleware can be mounted here, which serves URLs that have no route. */
export function hasMiddleware (context: FastifyInstance): boolean {
  return MIDDLEWARE_PLUGINS.some(plugin => isCoveredBy(context, plugin))
}

/** Both plugins put the logger on the raw response before they hand it to the middleware. */
export function middlewareHasRun ({ raw }: FastifyReply): boolean {
  return 'log' in raw
}
