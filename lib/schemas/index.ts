export { ErrorEnvelope, FieldError } from './envelope.js'
export { JsonApiError, JsonApiErrorDocument } from './json-api.js'
export { ProblemDetails } from './problem.js'
