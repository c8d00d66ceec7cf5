// The error half of the OpenAPI document.
export { errorResponses } from './error-responses.js'
export { swaggerOptions } from './swagger-options.js'
