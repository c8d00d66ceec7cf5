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

export { databaseMappings, mapError } from './lib/pipeline/mappings.js'
export * from './lib/client/index.js'
export type { Throwable } from './lib/client/throwable.js'
export { accessRules } from './lib/setup/access-rules.js'
export { serverOptions } from './lib/lifecycle/server-options.js'
export { errorResponses } from './lib/openapi/error-responses.js'
export { swaggerOptions } from './lib/openapi/swagger-options.js'
export type {
  ErrorEnvelope, FieldError, JsonApiError, JsonApiErrorDocument, ProblemDetails
} from './lib/client/schemas.js'
export type {
  AccessRule, AuthOptions, CustomFormat, ErrorAttributes, ErrorDispatchOptions, ErrorMapping, ErrorPage, ErrorReport,
  IncludeRule, Strategy
} from './types/options.js'
