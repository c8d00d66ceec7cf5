import type { Schema } from 'fast-json-stringify'
import type { FastifyInstance } from 'fastify'
import { jsonSchemaOf, type DataSchema } from '../../errors/data-schema.js'
import load from '../../on-demand.cjs'

/** Each context has its own shared schemas, so the same `$ref` can mean another schema in each. */
const writersByContext = new WeakMap<FastifyInstance, WeakMap<DataSchema, (data: unknown) => string>>()

/** The part of `data` that its schema declares, chosen as Fastify chooses it for a response schema. */
export function declaredData (data: unknown, schema: DataSchema, server: FastifyInstance): unknown {
  let writers = writersByContext.get(server)
  if (writers === undefined) writersByContext.set(server, writers = new WeakMap())
  let write = writers.get(schema)
  if (write === undefined) {
    const shared = server.getSchemas() as Record<string, Schema>
    const open = JSON.parse(JSON.stringify(jsonSchemaOf(schema), leaveOpen)) as Schema
    write = load.fastJsonStringify()(open, { schema: shared })
    writers.set(schema, write)
  }
  return JSON.parse(write(data))
}

/** Zod closes its objects. In a union, data with one member too many would then fit no branch, and be lost whole. */
function leaveOpen (key: string, value: unknown): unknown {
  return key === 'additionalProperties' && value === false ? undefined : value
}
