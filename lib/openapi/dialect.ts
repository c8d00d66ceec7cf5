import { isObject, listOf, membersOf, type Members } from '../util/values.js'

/** The keywords that OpenAPI 3.0 has, as they are in JSON Schema. */
const IN_3_0 = new Set([
  'title', 'description', 'type', 'format', 'default', 'enum', 'example', 'nullable', 'deprecated', 'readOnly',
  'writeOnly', 'multipleOf', 'minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'minLength', 'maxLength',
  'pattern', 'items', 'minItems', 'maxItems', 'uniqueItems', 'properties', 'additionalProperties', 'required',
  'minProperties', 'maxProperties', 'allOf', 'anyOf', 'oneOf', 'not'
])

const HOLD_SCHEMAS = [
  'items', 'additionalItems', 'additionalProperties', 'propertyNames', 'not', 'allOf', 'anyOf', 'oneOf',
  'if', 'then', 'else', 'contains', 'prefixItems', 'unevaluatedItems', 'unevaluatedProperties', 'contentSchema'
]
const HOLD_NAMED_SCHEMAS = ['properties', 'patternProperties', 'dependencies', 'dependentSchemas']

/** Rewrites one level of a draft-07 schema for OpenAPI. `inner` converts the schemas that it holds. */
export function toOpenApi (given: Members, version: string, inner: (schema: Members) => Members): Members {
  const { $schema, $id, $defs, definitions, const: constant, ...schema } = Object.fromEntries(Object.entries(given))
  const is30 = version.startsWith('3.0')
  const convert = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(convert)
    if (is30 && typeof value === 'boolean') return value ? {} : { not: {} }
    return isObject(value) ? inner(value) : value
  }
  for (const keyword of HOLD_SCHEMAS) {
    // That is the one place where OpenAPI 3.0 takes `true` or `false` for a schema.
    const stays = keyword === 'additionalProperties' && typeof schema[keyword] === 'boolean'
    if (keyword in schema && !stays) schema[keyword] = convert(schema[keyword])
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
  return is30 ? toVersion30(schema) : toVersion31(schema)
}

function toVersion31 ({ nullable, ...schema }: Members): Members {
  if (nullable === true && schema.type !== undefined) schema.type = [...new Set([schema.type, 'null'].flat())]
  const { items, additionalItems = true, ...rest } = schema
  return Array.isArray(items) ? { ...rest, prefixItems: items, items: additionalItems } : schema
}

function toVersion30 (schema: Members): Members {
  const { type, prefixItems, items, examples, patternProperties, required } = schema
  const result: Members = { ...schema, ...typeFor30(type) }
  if (Array.isArray(examples)) result.example = examples[0]
  const tuple = [prefixItems, items].find(Array.isArray)
  if (tuple !== undefined) result.items = tuple.length === 0 ? {} : { anyOf: tuple }
  else if (result.type === 'array') result.items = items ?? {}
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
  if (String(type) === 'null') return { type: 'string', nullable: true, enum: [null] }
  if (!Array.isArray(type)) return {}
  const others = type.filter(name => name !== 'null') as unknown[]
  if (others.length === 1) return { type: others[0], nullable: type.length > 1 || undefined }
  return { type: undefined, anyOf: type.map((name: unknown) => toVersion30({ type: name })) }
}
