import type { FastifyRequest } from 'fastify'
import { fieldOf, pointerOf } from '../../client/field-errors.js'
import type { RequestPart } from '../../fastify/ajv.js'
import { isNamedLikeSecret } from '../../util/secret-names.js'
import { isObject, isScalar, listOf, type Members } from '../../util/values.js'
import { MAX_FIELD_ERRORS, type Failure, type SecondErrorLog, type Violation } from '../failure.js'
import { Budget, type Issue } from './issue.js'
import { blameUnions } from './json-schema-unions.js'
import { complaintsOf, readIssues } from './readers/index.js'

export interface ValidationSettings {
  status: number
  rejectedValues: boolean
  /** Present with `allErrors`: turns what the validator reported into all there is to report. */
  findAll: ((request: FastifyRequest, part: RequestPart, reported: unknown[]) => unknown[]) | undefined
}

type Context = SecondErrorLog & { request: FastifyRequest, route: { scope: { validation: ValidationSettings } } }

const MAX_REJECTED_LENGTH = 100
/** By the names that Fastify has for them. */
const PARTS = new Map<unknown, RequestPart>([
  ['body', 'body'], ['querystring', 'query'], ['params', 'params'], ['headers', 'headers']
])

/** The errors whose `validation` has all violations. */
const completed = new WeakSet<object>()

/** With `allErrors`, puts every violation into an error of Fastify's validation step. */
export function completeViolations (error: unknown, context: Context): void {
  const { findAll } = context.route.scope.validation
  if (findAll === undefined || !isObject(error) || completed.has(error)) return
  try {
    const part = PARTS.get(error.validationContext)
    if (part === undefined || !Array.isArray(error.validation)) return
    completed.add(error)
    error.validation = findAll(context.request, part, error.validation)
  } catch (broken) {
    context.logSecondError('validation.allErrors', broken)
  }
}

/** Adds the field errors to a failure of Fastify's validation step, and leaves any other as it is. */
export function withViolations (failure: Failure, error: Members, context: Context): Failure {
  const part = PARTS.get(error.validationContext)
  if (part === undefined) return failure
  if (failure.status === 400) failure.status = context.route.scope.validation.status
  // Fastify gives a 500 to a validator that has crashed.
  if (failure.status < 500) failure.decision = { by: 'validation', part }

  completeViolations(error, context)
  // A validator gives either a list, which Fastify puts in `validation`, or an error of its own.
  const isList = Array.isArray(error.validation) && error.ajv !== true
  const complaints = isList ? error.validation : complaintsOf(error) ?? error.issues
  if (!Array.isArray(complaints)) return failure

  // Fastify's wording starts with the name of the part. Any other is the app's, as from a `schemaErrorFormatter`.
  if (!isList || failure.message?.startsWith(error.validationContext as string) !== false) {
    failure.validatorsMessage = failure.message
    failure.message = `Validation failed for ${part}`
  }
  failure.errors = toViolations(issuesOf(complaints, String(error.validationContext), part, context), part, context)
  return failure
}

/** For the error of a schema library that the app has mapped to a 4xx. Its own message may be a dump of all issues. */
export function withMappedViolations (failure: Failure, error: Members, context: Context): Failure {
  if (PARTS.has(error.validationContext)) return withViolations(failure, error, context)
  const complaints = failure.status < 500 ? complaintsOf(error) : undefined
  if (complaints === undefined) return failure
  failure.message = 'Validation failed'
  failure.errors = toViolations(readIssues(complaints, undefined), undefined, context)
  return failure
}

function issuesOf (complaints: unknown[], httpPart: string, part: RequestPart, context: Context): Issue[] {
  const { request } = context
  try {
    const declared = (request.routeOptions.schema as Members | undefined)?.[httpPart]
    const byType = isObject(declared) && isObject(declared.content) && declared.content[String(request.mediaType)]
    const schema = isObject(byType) ? byType.schema : declared
    const budget = new Budget()
    return blameUnions(readIssues(complaints, schema), schema, request[part], {
      budget,
      shared: id => request.server.getSchema(id),
      validate: (branch, value) => validateAlone(request, branch, value, budget)
    })
  } catch (broken) {
    context.logSecondError('Finding the branch of a union', broken)
    return readIssues(complaints, undefined)
  }
}

function validateAlone (request: FastifyRequest, schema: Members, value: unknown, budget: Budget): Issue[] {
  try {
    const validate = request.compileValidationSchema(schema, 'body')
    const result: unknown = validate(value)
    return readIssues(listOf(isObject(result) ? result.error : validate.errors), schema, budget)
  } catch {
    // A branch with a local reference doesn't compile by itself. The complaints of the whole union then stand.
    return []
  }
}

function toViolations (issues: Issue[], part: RequestPart | undefined, { request, route }: Context): Violation[] {
  const violations: Violation[] = []
  for (const { segments, keyword: code, message, params, allowedValues } of issues) {
    const pointer = pointerOf(segments)
    // Each branch of a union may say the same, and TypeBox goes on to check a member that is missing.
    const isRepeat = (earlier: Violation) => earlier.message === message || earlier.code === 'required'
    if (violations.some(earlier => earlier.pointer === pointer && isRepeat(earlier))) continue

    const { rejectedValues } = route.scope.validation
    const rejectedValue = part && rejectedValues ? showableValue(request, part, segments) : undefined
    const field = fieldOf(segments)
    violations.push({ in: part, field, pointer, code, message, rejectedValue, allowedValues, params })
    // One more than the limit tells that some were dropped.
    if (violations.length > MAX_FIELD_ERRORS) break
  }
  return violations
}

/** For each object in a request's body, the names of its members that were `null` as they were sent. */
const sentAsNull = new WeakMap<object, string[]>()

/** A `preValidation` hook for `rejectedValues`. Ajv turns a `null` into 0, '' or false, and then rejects that. */
export function noteNulls ({ body }: FastifyRequest, _: unknown, done: () => void): void {
  const pending = new Set([body])
  for (const parent of pending) {
    // Uploads put buffers, streams and cycles into a body.
    if (!isObject(parent) || ArrayBuffer.isView(parent) || typeof parent.on === 'function') continue
    const names = Object.keys(parent)
    for (const name of names) if (isObject(parent[name])) pending.add(parent[name])
    const nulls = names.filter(name => parent[name] === null)
    if (nulls.length > 0) sentAsNull.set(parent, nulls)
  }
  done()
}

function showableValue (request: FastifyRequest, part: RequestPart, segments: string[]): unknown {
  if (part === 'headers' || segments.some(isNamedLikeSecret)) return undefined
  const value = segments.reduce((parent, name) => {
    if (!isObject(parent)) return undefined
    return sentAsNull.get(parent)?.includes(name) ? null : parent[name]
  }, request[part])
  return isScalar(value) && String(value).length <= MAX_REJECTED_LENGTH ? value : undefined
}
