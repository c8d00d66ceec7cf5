// The validators of JSON Schema: Ajv, `typebox` 1, whose errors have the same members, and @sinclair/typebox.
import { segmentsOf } from '../../../client/field-errors.js'
import { isObject, textOf, type Members } from '../../../util/values.js'
import { MAX_FIELD_ERRORS } from '../../failure.js'
import { objectsIn, wordsOf, type Issue, type Reader } from '../issue.js'

export const ajv: Reader = {
  complaintsOf: error => error.ajv === true ? error.errors : undefined,
  read: complaint => textOf(complaint.keyword) === undefined ? undefined : read(complaint)
}

function read (complaint: Members, message = wordsOf(complaint)): Issue[] {
  // `typebox` 1 complains of a surplus member twice, and may stop before it gets to the better complaint.
  const isSurplus = complaint.keyword === 'boolean' && String(complaint.schemaPath).endsWith('/additionalProperties')
  if (isSurplus) return read({ ...complaint, keyword: 'additionalProperties' }, 'must not have additional properties')
  const keyword = String(complaint.keyword)
  const params = isObject(complaint.params) ? complaint.params : {}
  // ajv-errors puts the app's words in the place of the complaints that they are for.
  if (keyword === 'errorMessage') return objectsIn(params.errors).flatMap(original => read(original, message))

  const segments = segmentsOf(textOf(complaint.instancePath) ?? '')
  const schemaPath = textOf(complaint.schemaPath)
  const issue = { segments, keyword, message, params, allowedValues: allowedValuesIn(params), schemaPath }
  const named = namedMembersOf(params) ?? complaint.propertyName
  if (typeof named === 'string') segments.push(named)
  if (!Array.isArray(named)) return [issue]
  return named.slice(0, MAX_FIELD_ERRORS + 1).map(member => ({ ...issue, segments: [...segments, String(member)] }))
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
  read (complaint) {
    if (typeof complaint.instancePath !== 'string') return undefined
    const message = wordsOf(complaint)
    const [keyword, pattern] = KEYWORDS.find(([, pattern]) => pattern.test(message)) as [string, RegExp]
    const params = { ...pattern.exec(message)?.groups }
    return [{ segments: segmentsOf(complaint.instancePath), keyword, message, params }]
  }
}
