import type { FastifyRequest } from 'fastify'
import { fieldOf, pointerOf } from '../errors/field-errors.js'
import { isObject, isScalar, type Members } from '../util/values.js'
import type { FieldError } from '../schemas/index.js'
import { MAX_FIELD_ERRORS, type Failure, type SecondErrorLog, type Violation } from '../errors/failure.js'
import { readIssues } from './issues.js'
import { isNamedLikeSecret } from '../util/secrets.js'

export type Part = NonNullable<FieldError['in']>

export interface ValidationSettings {
  status: number
  rejectedValues: boolean
  /** Present with `allErrors`: turns what the validator reported into all there is to report. */
  findAll: ((request: FastifyRequest, part: Part, reported: unknown[]) => unknown[]) | undefined
}

type Context = SecondErrorLog & { request: FastifyRequest, route: { scope: { validation: ValidationSettings } } }

const MAX_REJECTED_LENGTH = 100
const PARTS = new Map<unknown, Part>([['body', 'body'], ['querystring', 'query'], ['params', 'params'], ['headers', 'headers']])

/** Adds the field errors to a failure of Fastify's validation step, and leaves any other as it is. */
export function withViolations (failure: Failure, error: Members, context: Context): Failure {
  const part = PARTS.get(error.validationContext)
  if (part === undefined) return failure
  if (failure.status === 400) failure.status = context.route.scope.validation.status

  // An asynchronous Ajv schema rejects with Ajv's own error.
  const reported = error.ajv === true ? error.errors : error.validation
  if (!Array.isArray(reported)) return failure

  // Fastify's wording starts with the name of the part. Any other is from the app's `schemaErrorFormatter`.
  if (error.ajv === true || failure.message?.startsWith(error.validationContext as string) !== false) {
    failure.message = `Validation failed for ${part}`
  }
  failure.errors = toViolations(findAll(reported, part, context), part, context)
  return failure
}

function findAll (reported: unknown[], part: Part, context: Context): unknown[] {
  try {
    return context.route.scope.validation.findAll?.(context.request, part, reported) ?? reported
  } catch (fault) {
    context.logSecondError('validation.allErrors', fault)
    return reported
  }
}

function toViolations (entries: unknown[], part: Part, { request, route: { scope } }: Context): Violation[] {
  const violations: Violation[] = []
  for (const entry of entries) {
    for (const { segments, keyword, message, params } of isObject(entry) ? readIssues(entry) : []) {
      const pointer = pointerOf(segments)
      // Each branch of a union may say the same, and TypeBox goes on to check a member that is missing.
      const repeats = violations.some(earlier => earlier.pointer === pointer && (earlier.message === message || earlier.code === 'required'))
      if (repeats) continue

      const rejectedValue = scope.validation.rejectedValues ? showableValue(request, part, segments) : undefined
      violations.push({ in: part, field: fieldOf(segments), pointer, code: keyword, message, rejectedValue, params })
      // One more than the limit tells that some were dropped.
      if (violations.length > MAX_FIELD_ERRORS) return violations
    }
  }
  return violations
}

function showableValue (request: FastifyRequest, part: Part, segments: string[]): unknown {
  if (part === 'headers' || segments.some(isNamedLikeSecret)) return undefined
  const value = segments.reduce((parent, segment) => isObject(parent) ? parent[segment] : undefined, request[part])
  return isScalar(value) && String(value).length <= MAX_REJECTED_LENGTH ? value : undefined
}
