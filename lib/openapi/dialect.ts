import { isObject, listOf, membersOf, type Members } from '../util/values.js'

/** The keywords that OpenAPI 3.0 has, as they are in JSON Schema. */
const IN_3_0 = new Set([
  'title', 'description', 'type', 'format', 'default', 'enum', 'example', 'nullable', 'deprecated', 'readOnly',
  'writeOnly', 'multipleOf', 'minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'minLength', 'maxLength',
  'pattern', 'items', 'minItems', 'maxItems', 'uniqueItems', 'properties', 'additionalProperties', 'required',
  'minProperties', 'maxProperties', 'allOf', 'anyOf', 'oneOf', 'not'
])

const HOLD_SCHEMAS = [
  'items', 'additionalItems', 'additionalProperties', 'propertyNames', 'not', 'allOf', 'anyOf', 'oneOf'
]
const HOLD_NAMED_SCHEMAS = ['properties', 'patternProperties']

/** Rewrites one level of a draft-07 schema for OpenAPI. `inner` converts the schemas that it holds. */
export function toOpenApi (given: Members, version: string, inner: (schema: Members) => Members): Members {
  const { $schema, $id, $defs, definitions, const: constant, ...schema } = Object.fromEntries(Object.entries(given))
  const convert = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(convert)
    return isObject(value) ? inner(value) : value
  }
  for (const keyword of HOLD_SCHEMAS) {
    if (keyword in schema) schema[keyword] = convert(schema[keyword])
  }
  for (const keyword of HOLD_NAMED_SCHEMAS) {
    const members = Object.entries(membersOf(schema[keyword])).map(([name, member]) => [name, convert(member)])
    if (keyword in schema) schema[keyword] = Object.fromEntries(members)
  }
  if ('const' in given) schema.enum = [constant]
  // TypeBox writes a choice of strings as a union, which Swagger UI shows as "string | string".
  const choices = listOf(given.anyOf).map(branch => membersOf(branch).const)
  if (choices.length > 0 && choices.every(choice => typeof choice === 'string')) {
    delete schema.anyOf
    Object.assign(schema, { type: 'string', enum: choices })
  }
  return version.startsWith('3.0') ? toVersion30(schema) : toVersion31(schema)
}

function toVersion31 (schema: Members): Members {
  const { items, additionalItems = true, ...rest } = schema
  return Array.isArray(items) ? { ...rest, prefixItems: items, items: additionalItems } : schema
}

function toVersion30 (schema: Members): Members {
  const { type, items, examples, patternProperties, required } = schema
  const result: Members = { ...schema, ...typeFor30(type) }
  if (Array.isArray(examples)) result.example = examples[0]
  if (type === 'array') result.items = Array.isArray(items) ? { anyOf: items } : items ?? {}
  if (Array.isArray(required) && required.length === 0) result.required = undefined
  if (isObject(patternProperties)) {
    result.additionalProperties = 'properties' in schema ? undefined : Object.values(patternProperties)[0]
  }
  for (const [exclusive, bound] of [['exclusiveMinimum', 'minimum'], ['exclusiveMaximum', 'maximum']] as const) {
    if (typeof schema[exclusive] === 'number') Object.assign(result, { [bound]: schema[exclusive], [exclusive]: true })
  }
  return Object.fromEntries(Object.entries(result).filter(([name, value]) => IN_3_0.has(name) && value !== undefined))
}

/** OpenAPI 3.0 has no list of types, and says `nullable` in place of the type `null`. */
function typeFor30 (type: unknown): Members {
  if (type === 'null') return { type: 'string', nullable: true, enum: [null] }
  if (!Array.isArray(type)) return {}
  const others = type.filter(name => name !== 'null') as unknown[]
  if (others.length === 1) return { type: others[0], nullable: type.length > 1 || undefined }
  return { type: undefined, anyOf: type.map((name: unknown) => toVersion30({ type: name })) }
}
