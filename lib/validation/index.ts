// Field errors, and the JSON parser.
export { createAllErrorsFinder } from './all-errors.js'
export { addFieldErrors, addMappedFieldErrors, readAppsFieldErrors, completeFieldErrors, type ValidationSettings } from './field-errors.js'
export { setJsonParser } from './json-parser.js'
export { noteNulls } from './rejected-values.js'
