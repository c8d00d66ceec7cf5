import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { warnOfLaterCors } from './lib/dispatch/cors.js'
import { decorate } from './lib/dispatch/decorators.js'
import { onError, setErrorHandler } from './lib/dispatch/error-handler.js'
import { guard, guardAgain } from './lib/dispatch/guard.js'
import { claimUnknownUrls } from './lib/dispatch/not-found.js'
import { onSend } from './lib/dispatch/on-send.js'
import { checkPageRoutes } from './lib/dispatch/pages.js'
import { appOf, claimContext, findScope, setScope } from './lib/dispatch/registry.js'
import { watchRoutes } from './lib/dispatch/routes.js'
import { watchStrayRoutes } from './lib/dispatch/stray-routes.js'
import { createScope } from './lib/settings/scope.js'
import type { ErrorDispatchPlugin } from './types/fastify.js'
import type { ErrorDispatchOptions } from './types/options.js'

async function plugin (fastify: FastifyInstance, options: ErrorDispatchOptions): Promise<void> {
  claimContext(fastify)
  const parent = findScope(fastify)
  const scope = await createScope(fastify, options, parent)
  setScope(fastify, scope)
  claimUnknownUrls(fastify, scope)
  fastify.addHook('onReady', done => done(checkPageRoutes(fastify, scope)))

  // The outermost registration serves all those inside it: each request finds its own scope.
  if (parent !== undefined) return
  decorate(fastify)
  fastify.addHook('onRequest', guard)
  fastify.addHook('preHandler', guardAgain)
  fastify.addHook('onError', onError)
  fastify.addHook('onSend', onSend)
  setErrorHandler(fastify)
  watchRoutes(fastify)
  watchStrayRoutes(fastify)
  warnOfLaterCors(fastify)

  // Once while the app's stores are still open, and once more for the requests that were then in flight.
  const drainReports = () => appOf(fastify).reports.drain(fastify.log)
  fastify.addHook('preClose', drainReports)
  fastify.addHook('onClose', drainReports)
}

/**
 * Sends every failure through one pipeline, and keeps authentication from changing its status.
 *
 * @example
 * await app.register(errorDispatch, { auth: { jwt: { secret } } })
 */
export const errorDispatch = fp(plugin, { name: 'fastify-error-dispatch', fastify: '5.x' }) as ErrorDispatchPlugin
export default errorDispatch

export { mapError } from './lib/classify/map-error.js'
export * from './lib/client/index.js'
export { serverOptions } from './lib/dispatch/server-options.js'
export { errorResponses } from './lib/openapi/error-responses.js'
export * from './lib/schemas/index.js'
export type {
  AccessRule, AuthOptions, CustomFormat, ErrorAttributes, ErrorDispatchOptions, ErrorMapping, ErrorPage, ErrorReport, IncludeRule, Strategy
} from './types/options.js'
