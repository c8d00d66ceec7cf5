import type { FastifyRequest } from 'fastify'
import { fieldOf, pointerOf, toFieldError } from '../errors/field-errors.js'
import type { RequestPart } from '../fastify/ajv.js'
import type { Exchange } from '../model/exchange.js'
import { MAX_FIELD_ERRORS, type Failure, type TranslatableFieldError } from '../model/failure.js'
import { searchedPartOf } from '../util/text.js'
import { isObject, listOf, membersOf, type Members } from '../util/values.js'
import { Budget, type FieldErrorDraft } from './draft.js'
import { blameUnions } from './json-schema-unions.js'
import { issuesOf, readDrafts } from './readers/index.js'
import { showableValue } from './rejected-values.js'

export interface ValidationSettings {
  status: number
  rejectedValues: boolean
  /** Present with `allErrors`: turns what the validator reported into all there is to report. */
  findAll: ((request: FastifyRequest, part: RequestPart, reported: unknown[]) => unknown[]) | undefined
}

/** By the names that Fastify has for them. */
const PARTS = new Map<unknown, RequestPart>([
  ['body', 'body'], ['querystring', 'query'], ['params', 'params'], ['headers', 'headers']
])

/** The errors whose `validation` has all field errors. */
const completed = new WeakSet<object>()

/** With `allErrors`, puts every field error into an error of Fastify's validation step. */
export function completeFieldErrors (error: unknown, exchange: Exchange): void {
  const { findAll } = exchange.route.scope.validation
  if (findAll === undefined || !isObject(error) || completed.has(error)) return
  try {
    const part = PARTS.get(error.validationContext)
    if (part === undefined || !Array.isArray(error.validation)) return
    completed.add(error)
    error.validation = findAll(exchange.request, part, error.validation)
  } catch (broken) {
    exchange.logSecondError('validation.allErrors', broken)
  }
}

/** Adds the field errors to a failure of Fastify's validation step, and leaves any other as it is. */
export function addFieldErrors (failure: Failure, exchange: Exchange): Failure {
  const error = failure.thrown.members
  const part = PARTS.get(error.validationContext)
  if (part === undefined) return failure
  if (failure.status === 400) failure.status = exchange.route.scope.validation.status
  // Fastify gives a 500 to a validator that has crashed.
  if (failure.status < 500) failure.decision = { by: 'validation', part }

  completeFieldErrors(error, exchange)
  // A validator gives either a list, which Fastify puts in `validation`, or an error of its own.
  const isList = Array.isArray(error.validation) && error.ajv !== true
  const issues = isList ? error.validation : issuesOf(error) ?? error.issues
  if (!Array.isArray(issues)) return failure

  // Fastify's wording starts with the name of the part. Any other is the app's, as from a `schemaErrorFormatter`.
  if (!isList || failure.message?.startsWith(error.validationContext as string) !== false) {
    failure.validatorsMessage = failure.message
    failure.message = `Validation failed for ${part}`
  }
  failure.errors = toFieldErrors(draftsFor(issues, String(error.validationContext), part, exchange), part, exchange)
  return failure
}

/** For the error of a schema library that the app has mapped to a 4xx. Its own message may be a dump of all issues. */
export function addMappedFieldErrors (failure: Failure, exchange: Exchange): Failure {
  const error = failure.thrown.members
  if (PARTS.has(error.validationContext)) return addFieldErrors(failure, exchange)
  const issues = failure.status < 500 ? issuesOf(error) : undefined
  if (issues === undefined) return failure
  failure.message = 'Validation failed'
  failure.errors = toFieldErrors(readDrafts(issues, undefined), undefined, exchange)
  return failure
}

/** The `errors` that the app has given to an error or a mapping. They may be the issues of a schema library. */
export function readAppsFieldErrors (errors: readonly unknown[], exchange: Exchange): TranslatableFieldError[] {
  const budget = new Budget()
  // One more than the limit tells that some were dropped.
  return errors.slice(0, MAX_FIELD_ERRORS + 1).flatMap((entry): TranslatableFieldError[] => {
    const { field, pointer, path, instancePath, in: part } = membersOf(entry)
    const isIssue = (field ?? pointer) === undefined && (Array.isArray(path) || isPointer(instancePath ?? path))
    if (!isIssue) return [toFieldError(entry)]
    const { in: known } = toFieldError({ in: part })
    const drafts = readDrafts([entry], undefined, budget)
    return toFieldErrors(drafts, undefined, exchange).map(each => ({ ...each, in: known }))
  })
}

function isPointer (value: unknown): boolean {
  return typeof value === 'string' && (value === '' || value.startsWith('/'))
}

function draftsFor (issues: unknown[], httpPart: string, part: RequestPart, exchange: Exchange): FieldErrorDraft[] {
  const { request } = exchange
  try {
    const declared = (request.routeOptions.schema as Members | undefined)?.[httpPart]
    const byType = isObject(declared) && isObject(declared.content) && declared.content[String(request.mediaType)]
    const schema = isObject(byType) ? byType.schema : declared
    const budget = new Budget()
    return blameUnions(readDrafts(issues, schema), schema, request[part], {
      budget,
      shared: id => request.server.getSchema(id),
      validate: (branch, value) => validateAlone(request, branch, value, budget)
    })
  } catch (broken) {
    exchange.logSecondError('Finding the branch of a union', broken)
    return readDrafts(issues, undefined)
  }
}

function validateAlone (request: FastifyRequest, schema: Members, value: unknown, budget: Budget): FieldErrorDraft[] {
  try {
    const validate = request.compileValidationSchema(schema, 'body')
    const result: unknown = validate(value)
    return readDrafts(listOf(isObject(result) ? result.error : validate.errors), schema, budget)
  } catch {
    // A branch with a local reference doesn't compile by itself. The issues of the whole union then stand.
    return []
  }
}

function toFieldErrors (
  drafts: FieldErrorDraft[], part: RequestPart | undefined, { request, route }: Exchange
): TranslatableFieldError[] {
  const fieldErrors: TranslatableFieldError[] = []
  for (const { segments, keyword: code, message, params, allowedValues } of drafts) {
    // A caller chooses the keys. They stay too long to search, so that the log knows that they are cut.
    const names = segments.map(searchedPartOf)
    const pointer = pointerOf(names)
    // Each branch of a union may say the same, and TypeBox goes on to check a member that is missing.
    const isRepeat = (earlier: TranslatableFieldError) => earlier.message === message || earlier.code === 'required'
    if (fieldErrors.some(earlier => earlier.pointer === pointer && isRepeat(earlier))) continue

    const { rejectedValues } = route.scope.validation
    const rejectedValue = part && rejectedValues ? showableValue(request, part, segments) : undefined
    const field = fieldOf(names)
    fieldErrors.push({ in: part, field, pointer, code, message, rejectedValue, allowedValues, params })
    // One more than the limit tells that some were dropped.
    if (fieldErrors.length > MAX_FIELD_ERRORS) break
  }
  return fieldErrors
}
