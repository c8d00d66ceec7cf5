export { defineError, type DefinedError } from '../errors/define-error.js'
export { HttpError, type HttpErrorInit } from '../errors/http-error.js'
export type { ErrorStatus } from '../errors/status.js'
export { readError } from './read-error.js'
