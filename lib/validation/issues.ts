import { segmentsOf } from '../errors/field-errors.js'
import { isObject, textOf, type Members } from '../util/values.js'

/** One complaint of a validator. */
export interface Issue {
  /** The way to the offending member. */
  segments: string[]
  keyword: string | undefined
  message: string
  params: Members
}

const ZOD_ISSUE = Symbol.for('ZodFastifySchemaValidationError')

// @fastify/type-provider-typebox 5 hands over nothing but the sentence. The first match counts.
const TYPEBOX_KEYWORDS = Object.entries({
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

/** Reads one entry of `error.validation`, as Ajv, TypeBox or Zod wrote it. */
export function readIssues (entry: Members): Issue[] {
  const message = textOf(entry.message) ?? 'is not valid'
  const path = textOf(entry.instancePath) ?? ''
  // The Zod provider writes the root as "/".
  const segments = path === '/' && entry[ZOD_ISSUE] === true ? [] : segmentsOf(path)
  const keyword = textOf(entry.keyword)
  if (keyword === undefined) return [{ segments, message, ...readTypeBoxSentence(message) }]

  const params = isObject(entry.params) ? entry.params : {}
  // A missing or surplus member is reported on the object around it, and named in the params.
  const named = params.missingProperty ?? params.additionalProperty ?? params.unevaluatedProperty ?? params.propertyName ?? entry.propertyName ??
    params.requiredProperties ?? params.additionalProperties ?? params.keys
  const members = (Array.isArray(named) ? named : [named]).filter(member => typeof member === 'string')
  if (members.length === 0) return [{ segments, keyword, message, params }]
  // Zod lists every surplus member in one sentence, which each of their issues would repeat.
  const sentence = keyword === 'unrecognized_keys' ? 'Unrecognized key' : message
  return members.map(member => ({ segments: [...segments, member], keyword, message: sentence, params }))
}

function readTypeBoxSentence (message: string): Pick<Issue, 'keyword' | 'params'> {
  const [keyword, pattern] = TYPEBOX_KEYWORDS.find(([, pattern]) => pattern.test(message)) as [string, RegExp]
  return { keyword, params: { ...pattern.exec(message)?.groups } }
}
