import type { Static, TSchema } from '@sinclair/typebox'
import { isObject, type Members } from '../util/values.js'

/** A Standard Schema that can give its JSON Schema, as those of Zod 4, ArkType and Valibot's converter can. */
interface StandardJsonSchema<Output = unknown> {
  readonly '~standard': {
    readonly types?: { readonly output: Output } | undefined
    readonly jsonSchema: { readonly output: (options: { target: 'draft-07' }) => object }
  }
}

/** A schema of `typebox` 1. */
interface TypeBoxSchema {
  readonly '~kind': string
}

export type DataSchema = TSchema | StandardJsonSchema | TypeBoxSchema

/** The type of the values that a schema describes. */
export type DataOf<Schema> =
  Schema extends TSchema ? Static<Schema>
    : Schema extends StandardJsonSchema<infer Output> ? Output
    : Schema extends TypeBoxSchema ? Described<Schema>
    : undefined

// `typebox` 1 is not a dependency, so its `Static` can't be imported. But the type of one of its schemas has the same
// members as the JSON Schema, so the type of the data can be worked out from those.
type Described<Schema> =
  Schema extends { '~unsafe': infer Value } ? Value
    : Schema extends { const: infer Value } ? Value
    : Schema extends { enum: readonly (infer Value)[] } ? Value
    : Schema extends { anyOf: readonly (infer Branch)[] } ? Described<Branch>
    : Schema extends { allOf: infer Parts } ? AllOf<Parts>
    : Schema extends { properties: infer Properties } ? ObjectOf<Properties>
    : Schema extends { patternProperties: infer Patterns } ? Record<string, Described<Patterns[keyof Patterns]>>
    : Schema extends { items: infer Items } ? ListOf<Items>
    : Schema extends { type: infer Name extends keyof Scalars } ? Scalars[Name]
    : unknown

interface Scalars { string: string, number: number, integer: number, boolean: boolean, null: null }
type AllOf<Parts> = Parts extends readonly [infer First, ...infer Rest] ? Described<First> & AllOf<Rest> : unknown
type ListOf<Items> =
  Items extends readonly unknown[] ? { [At in keyof Items]: Described<Items[At]> } : Described<Items>[]
type OptionalNames<Properties> = {
  [Name in keyof Properties]: Properties[Name] extends { '~optional': true } ? Name : never
}[keyof Properties]
type ObjectOf<Properties> = Flat<
  { [Name in Exclude<keyof Properties, OptionalNames<Properties>>]: Described<Properties[Name]> } &
  { [Name in OptionalNames<Properties>]?: Described<Properties[Name]> }
>
type Flat<Value> = { [Name in keyof Value]: Value[Name] } & {}

const KEYWORDS = ['type', 'properties', '$ref', 'anyOf', 'oneOf', 'allOf', 'enum', 'const']

/** Gives the JSON Schema of any library's schema, or `undefined` if it isn't one or JSON can't express it. */
export function jsonSchemaOf (schema: unknown): Members | undefined {
  try {
    return toJsonSchema(schema)
  } catch {
    return undefined
  }
}

/** Like `jsonSchemaOf`, but where a library can't express a schema in JSON, its error is thrown. */
export function toJsonSchema (schema: unknown): Members | undefined {
  // A schema of ArkType is a function.
  if (!isObject(schema) && typeof schema !== 'function') return undefined
  if (Symbol.for('TypeBox.Kind') in schema || '~kind' in schema) return schema as Members
  if (!('~standard' in schema)) return isPlainJsonSchema(schema as Members) ? schema as Members : undefined
  const { jsonSchema } = schema['~standard'] as Partial<StandardJsonSchema['~standard']>
  return jsonSchema?.output({ target: 'draft-07' }) as Members | undefined
}

/**
 * Tells a JSON Schema from two things that look like one: an instance of some library's class, and an object of
 * schemas in which one happens to be named `type`.
 */
function isPlainJsonSchema (schema: Members): boolean {
  if (typeof schema.constructor === 'function' && schema.constructor.name !== 'Object') return false
  return KEYWORDS.some(name => name in schema) && (!isObject(schema.type) || Array.isArray(schema.type))
}
