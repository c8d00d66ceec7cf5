import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { warnOfLateCookies, warnOfOpenMiddleware, warnOfOpenScope } from './lib/auth/index.js'
import { createScope } from './lib/config/scope.js'
import { pendingReportsOf } from './lib/log/index.js'
import { findScope, setScope } from './lib/model/app.js'
import { recordAbandoned } from './lib/pipeline/record.js'
import { onError, onRequest, onSend, onTimeout, preHandler } from './lib/request/hooks.js'
import { checkPageRoutes, claimContext, claimUnknownUrls, decorate, setErrorHandler, watchForCors } from './lib/setup/context.js'
import { watchRoutes } from './lib/setup/routes.js'
import { noteNulls, setJsonParser } from './lib/validation/index.js'
import type { ErrorDispatchOptions, ErrorDispatchPlugin } from './types/with-jwt.js'

async function plugin (fastify: FastifyInstance, options: ErrorDispatchOptions): Promise<void> {
  claimContext(fastify)
  const parent = findScope(fastify)
  const scope = await createScope(fastify, options, parent)
  setScope(fastify, scope)
  claimUnknownUrls(fastify, scope)
  setJsonParser(fastify, scope, parent)
  checkPageRoutes(fastify, scope)
  if (scope.validation.rejectedValues && !parent?.validation.rejectedValues) fastify.addHook('preValidation', noteNulls)
  warnOfOpenScope(fastify, options.auth, scope)

  // The outermost registration serves all those inside it: each request finds its own scope.
  if (parent !== undefined) return
  decorate(fastify)
  fastify.addHook('onRequest', onRequest)
  // This hook is in the stack of every crash, and V8 takes long to write a frame whose `this` is the Fastify instance.
  fastify.addHook('preHandler', Object.defineProperty(preHandler.bind(undefined), 'name', { value: 'preHandler' }))
  fastify.addHook('onError', onError)
  fastify.addHook('onSend', onSend)
  if (fastify.server.timeout > 0) fastify.addHook('onTimeout', onTimeout)
  setErrorHandler(fastify)

  watchRoutes(fastify)
  watchForCors(fastify)
  warnOfOpenMiddleware(fastify)
  warnOfLateCookies(fastify)

  // Once while the app's stores are still open, and once more for the requests that were then in flight.
  const drainReports = () => {
    recordAbandoned(fastify)
    return pendingReportsOf(fastify).drain(fastify.log)
  }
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

export { databaseMappings, mapError } from './lib/pipeline/classify/map-error.js'
export * from './lib/client/index.js'
export type { Throwable } from './lib/errors/throwable.js'
export { accessRules } from './lib/auth/access-rules.js'
export { serverOptions } from './lib/request/server-options.js'
export { errorResponses } from './lib/openapi/error-responses.js'
export { swaggerOptions } from './lib/openapi/swagger-options.js'
export * from './lib/client/schemas.js'
export type {
  AccessRule, CustomFormat, ErrorAttributes, ErrorMapping, ErrorPage, ErrorReport, IncludeRule, Strategy
} from './types/options.js'
export type { AuthOptions, ErrorDispatchOptions } from './types/with-jwt.js'
