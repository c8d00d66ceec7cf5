// The same plugin, with types that leave `request.user` to the app.
import { errorDispatch as plugin } from './index.js'
import type { CorePlugin } from './types/fastify.js'

/**
 * Sends every failure through one pipeline, and keeps authentication from changing its status.
 *
 * @example
 * await app.register(errorDispatch, { auth: { strategies: [findUser], requireUser: true } })
 */
export const errorDispatch = plugin as unknown as CorePlugin
export default errorDispatch

export { databaseMappings, mapError } from './lib/pipeline/classify/mappings.js'
export * from './lib/client/index.js'
export type { Throwable } from './lib/errors/throwable.js'
export { accessRules } from './lib/auth/index.js'
export { serverOptions } from './lib/request/server-options.js'
export { errorResponses, swaggerOptions } from './lib/openapi/index.js'
export type {
  ErrorEnvelope, FieldError, JsonApiError, JsonApiErrorDocument, ProblemDetails
} from './lib/client/schemas.js'
export type {
  AccessRule, AuthOptions, CustomFormat, ErrorAttributes, ErrorDispatchOptions, ErrorMapping, ErrorPage, ErrorReport,
  IncludeRule, Strategy
} from './types/options.js'
