// The same plugin, with types that leave `request.user` to the app.
import { errorDispatch as plugin } from './index.js'
import type { CorePlugin } from './types/fastify.js'

/**
 * Sends every failure through one pipeline, and keeps authentication from changing its status.
 *
 * @example
 * await app.register(errorDispatch, { strict: true, auth: { strategies: [findUser] } })
 */
export const errorDispatch = plugin as unknown as CorePlugin
export default errorDispatch

// These come from their own files, since the types of a feature's index would bring in those of @fastify/jwt.
export { databaseMappings, mapError } from './lib/pipeline/classify/map-error.js'
export * from './lib/client/index.js'
export type { Throwable } from './lib/errors/throwable.js'
export { accessRules } from './lib/auth/access-rules.js'
export { serverOptions } from './lib/request/server-options.js'
export { errorResponses } from './lib/openapi/error-responses.js'
export { swaggerOptions } from './lib/openapi/swagger-options.js'
export type {
  ErrorEnvelope, FieldError, JsonApiError, JsonApiErrorDocument, ProblemDetails
} from './lib/client/schemas.js'
export type {
  AccessRule, AuthOptions, CustomFormat, ErrorAttributes, ErrorDispatchOptions, ErrorMapping, ErrorPage, ErrorReport,
  IncludeRule, Strategy
} from './types/options.js'
