// The validators of JSON Schema: Ajv, `typebox` 1, whose errors have the same members, and @sinclair/typebox.
import { segmentsOf } from '../../errors/field-errors.js'
import { MAX_FIELD_ERRORS } from '../../model/failure.js'
import { isObject, textOf, type Members } from '../../util/values.js'
import { objectsIn, wordsOf, type FieldErrorDraft, type Reader } from '../draft.js'

export const ajv: Reader = {
  issuesOf ({ ajv, errors, cause }) {
    if (ajv === true) return errors
    // The errors of `Value.Assert` and `Value.Parse` in `typebox` 1.
    return isObject(cause) && typeof cause.source === 'string' && 'value' in cause ? cause.errors : undefined
  },
  read: issue => textOf(issue.keyword) === undefined ? undefined : read(issue)
}

function read (issue: Members, message = wordsOf(issue)): FieldErrorDraft[] {
  // `typebox` 1 reports a surplus member twice, and may stop before it gets to the better issue.
  const isSurplus = issue.keyword === 'boolean' && String(issue.schemaPath).endsWith('/additionalProperties')
  if (isSurplus) return read({ ...issue, keyword: 'additionalProperties' }, 'must not have additional properties')
  const keyword = String(issue.keyword)
  const params = isObject(issue.params) ? issue.params : {}
  // ajv-errors puts the app's words in the place of the issues that they are for.
  if (keyword === 'errorMessage') return objectsIn(params.errors).flatMap(original => read(original, message))

  const segments = segmentsOf(textOf(issue.instancePath) ?? '')
  const schemaPath = textOf(issue.schemaPath)
  const draft = { segments, keyword, message, params, allowedValues: allowedValuesIn(params), schemaPath }
  const named = namedMembersOf(params) ?? issue.propertyName
  if (typeof named === 'string') segments.push(named)
  if (!Array.isArray(named)) return [draft]
  return named.slice(0, MAX_FIELD_ERRORS + 1).map(member => ({ ...draft, segments: [...segments, String(member)] }))
}

/** A missing or surplus member is reported on the object around it, and named in one of these params. */
function namedMembersOf (params: Members): unknown {
  return params.missingProperty ?? params.additionalProperty ?? params.unevaluatedProperty ?? params.propertyName ??
    params.requiredProperties ?? params.additionalProperties
}

function allowedValuesIn (params: Members): unknown[] | undefined {
  if (Array.isArray(params.allowedValues)) return params.allowedValues as unknown[]
  return 'allowedValue' in params ? [params.allowedValue] : undefined
}

// @fastify/type-provider-typebox 5 hands over nothing but the sentence. The first match counts.
const KEYWORDS = Object.entries({
  required: /^Expected required property/,
  additionalProperties: /^Unexpected property/,
  minLength: /^Expected string length greater or equal to (?<limit>.+)/,
  maxLength: /^Expected string length less or equal to (?<limit>.+)/,
  minItems: /^Expected array length to be greater or equal to (?<limit>.+)/,
  maxItems: /^Expected array length to be less or equal to (?<limit>.+)/,
  minimum: /^Expected \w+ to be greater or equal to (?<limit>.+)/,
  maximum: /^Expected \w+ to be less or equal to (?<limit>.+)/,
  exclusiveMinimum: /^Expected \w+ to be greater than (?<limit>.+)/,
  exclusiveMaximum: /^Expected \w+ to be less than (?<limit>.+)/,
  format: /^Expected string to match '(?<format>.+)' format$/,
  pattern: /^Expected string to match '(?<pattern>.+)'$/,
  anyOf: /^Expected union value/,
  type: /^Expected (?<type>[a-z]+)$/,
  invalid: /^/
})

export const typeBox: Reader = {
  issuesOf (error) {
    if (!isValueError(error.error)) return undefined
    return typeof error.Errors === 'function' ? firstIssuesOf(error as unknown as AssertError) : [error.error]
  },
  read (issue) {
    const pointer = isValueError(issue) ? issue.path : issue.instancePath
    if (typeof pointer !== 'string') return undefined
    const message = wordsOf(issue)
    const [keyword, pattern] = KEYWORDS.find(([, pattern]) => pattern.test(message)) as [string, RegExp]
    const params = { ...pattern.exec(message)?.groups }
    return [{ segments: segmentsOf(pointer), keyword, message, params }]
  }
}

function isValueError (issue: unknown): boolean {
  return isObject(issue) && typeof issue.type === 'number' && typeof issue.path === 'string' && 'schema' in issue
}

interface AssertError { Errors (): Iterable<unknown> }

/** TypeBox finds each issue as it is asked for it, and only once. */
const issuesByError = new WeakMap<AssertError, unknown[]>()

function firstIssuesOf (error: AssertError): unknown[] {
  const issues = issuesByError.get(error) ?? []
  if (issues.length > 0) return issues
  // It reports a missing member twice.
  for (const issue of error.Errors()) if (issues.push(issue) > 2 * (MAX_FIELD_ERRORS + 1)) break
  issuesByError.set(error, issues)
  return issues
}
