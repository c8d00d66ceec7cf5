export { ErrorEnvelope, FieldError } from './envelope-schema.js'
export { JsonApiError, JsonApiErrorDocument } from './json-api-schema.js'
export { ProblemDetails } from './problem-schema.js'
