import { segmentsOf } from '../../../client/field-errors.js'
import { wordsOf, type Reader } from '../issue.js'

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
