export { defineError, type DefinedError } from './define-error.js'
export { HttpError, type HttpErrorInit } from './http-error.js'
export type { ErrorStatus } from './status.js'
export { readError } from './read-error.js'
