import type { TSchema } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import type { ErrorDefinition } from '../errors/define-error.js'
import { reasonPhrase } from '../errors/status.js'
import { fillTemplate } from '../util/template.js'
import { isObject } from '../util/values.js'
import type { ErrorEnvelope } from '../schemas/index.js'

/** A defined error, or a bare status. */
export type Kind = Omit<ErrorDefinition, 'code'> & Partial<Pick<ErrorDefinition, 'code'>>

const FORMAT_EXAMPLES: Partial<Record<string, string>> = {
  uuid: '0b8d5e27-f4a1-4c58-9a3e-6f1c2b9e4d7a',
  'date-time': '2026-01-05T10:12:45.977Z',
  date: '2026-01-05',
  email: 'user@example.com',
  uri: 'https://example.com/'
}

export function exampleOf ({ status, code, message = reasonPhrase(status), data: schema, type }: Kind): ErrorEnvelope {
  const data = schema === undefined ? undefined : exampleData(schema)
  return {
    timestamp: '2026-01-05T10:12:45.977Z',
    status,
    error: reasonPhrase(status),
    message: fillTemplate(message, data),
    path: '/path',
    errorId: '6f1c2b9e-4d7a-4c58-9a3e-0b8d5e27f4a1',
    code,
    data,
    type
  }
}

/** The schema's own example, or else one put together from its members'. */
function exampleData (schema: TSchema): unknown {
  const [example] = (schema.examples ?? []) as unknown[]
  if (example !== undefined) return example
  if (isObject(schema.properties)) {
    return Object.fromEntries(Object.entries(schema.properties).map(([name, member]) => [name, exampleData(member as TSchema)]))
  }
  try {
    const value = Value.Create(schema)
    return value === '' ? 'string' : value
  } catch {
    // TypeBox can't make up a value for a pattern or a format.
    return schema.type === 'string' ? FORMAT_EXAMPLES[String(schema.format)] ?? 'string' : undefined
  }
}
