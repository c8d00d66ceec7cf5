import type { ErrorEnvelope } from '../client/schemas.js'
import { jsonSchemaOf } from '../errors/data-schema.js'
import { reasonPhrase } from '../errors/status.js'
import type { Kind } from '../errors/throwable.js'
import load from '../on-demand.cjs'
import { resolved, type SharedSchemas } from '../util/json-schema.js'
import { fillTemplate } from '../util/text.js'
import { membersOf, type Members } from '../util/values.js'

const MAX_DEPTH = 6

const FORMAT_EXAMPLES: Partial<Record<string, string>> = {
  uuid: '0b8d5e27-f4a1-4c58-9a3e-6f1c2b9e4d7a',
  'date-time': '2026-01-05T10:12:45.977Z',
  date: '2026-01-05',
  email: 'user@example.com',
  uri: 'https://example.com/'
}

const AJV_OPTIONS = {
  strict: false, logger: false, validateSchema: false, coerceTypes: false, useDefaults: false, removeAdditional: false
} as const

/** There is none if the data that can be made up would break its schema, as with a `pattern` and no `examples`. */
export function exampleOf (kind: Kind, shared: Members = {}): ErrorEnvelope | undefined {
  const { status, code, message = reasonPhrase(status), type, listsFields } = kind
  const schema = jsonSchemaOf(kind.data)
  const data = schema && exampleData(schema, schema, id => shared[id], 0)
  if (schema !== undefined && !passes(data, schema, shared)) return undefined
  return {
    timestamp: '2026-01-05T10:12:45.977Z',
    status,
    error: reasonPhrase(status),
    message: fillTemplate(message, data),
    path: '/path',
    errorId: '6f1c2b9e-4d7a-4c58-9a3e-0b8d5e27f4a1',
    code,
    data,
    type,
    ...listsFields && {
      message: 'Validation failed for body',
      code: 'FST_ERR_VALIDATION',
      errors: [{ in: 'body', field: 'name', pointer: '/name', code: 'type', message: 'must be string' }]
    }
  }
}

function passes (data: unknown, { $schema, ...schema }: Members, shared: Members): boolean {
  try {
    const compile = load.ajvCompiler()()(shared as Record<string, object>, { customOptions: AJV_OPTIONS })
    return compile({ schema })(data) === true
  } catch {
    // The document can't hold anything to a schema that refers to one that doesn't exist.
    return true
  }
}

/** The schema's own example, or else one put together from its members'. */
function exampleData (given: unknown, outerRoot: Members, shared: SharedSchemas, depth: number): unknown {
  if (depth > MAX_DEPTH) return undefined
  const { schema, root } = resolved(given, outerRoot, shared)
  const inner = (member: unknown) => exampleData(member, root, shared, depth + 1)
  const first = (list: unknown): unknown => Array.isArray(list) ? list[0] : undefined

  const stated = [first(schema.examples), schema.default, schema.const, first(schema.enum)]
    .find(value => value !== undefined)
  if (stated !== undefined) return stated
  if (Array.isArray(schema.allOf)) return Object.assign({}, ...schema.allOf.map(inner) as object[])
  const branch = [schema.anyOf, schema.oneOf].map(first).find(Boolean)
  if (branch !== undefined) return inner(branch)

  switch ([schema.type].flat()[0]) {
    case 'object':
      return Object.fromEntries(Object.entries(membersOf(schema.properties)).map(([name, each]) => [name, inner(each)]))
    case 'array':
      return Array.isArray(schema.items) ? schema.items.map(inner) : exampleList(schema, inner(schema.items))
    case 'string':
      return exampleString(schema)
    case 'integer':
    case 'number':
      return exampleNumber(schema)
    case 'boolean':
      return false
    default:
      return null
  }
}

function exampleString ({ format, minLength, maxLength }: Members): string {
  return FORMAT_EXAMPLES[String(format)] ?? 'string'.padEnd(Number(minLength), 'g').slice(0, maxLength as number)
}

function exampleList ({ minItems, uniqueItems }: Members, item: unknown): unknown[] | undefined {
  const length = item === undefined ? 0 : Number(minItems) || 1
  return uniqueItems === true && length > 1 ? undefined : Array<unknown>(length).fill(item)
}

/** The number closest to zero that the bounds allow. */
function exampleNumber ({ minimum, exclusiveMinimum, maximum, exclusiveMaximum }: Members): number {
  const lowest = Number(minimum ?? Number(exclusiveMinimum ?? -Infinity) + 1)
  const highest = Number(maximum ?? Number(exclusiveMaximum ?? Infinity) - 1)
  return Math.min(Math.max(0, lowest), highest)
}
