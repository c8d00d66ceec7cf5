import type { TSchema } from '@sinclair/typebox'
import type { FastifyInstance } from 'fastify'
import type { Schema } from 'fast-json-stringify'
import load from '../on-demand.cjs'

const writers = new WeakMap<TSchema, (data: unknown) => string>()

/** The part of `data` that its schema declares, chosen as Fastify chooses it for a response schema. */
export function declaredData (data: unknown, schema: TSchema, server: FastifyInstance): unknown {
  let write = writers.get(schema)
  if (write === undefined) {
    write = load.fastJsonStringify()(schema, { schema: server.getSchemas() as Record<string, Schema> })
    writers.set(schema, write)
  }
  return JSON.parse(write(data))
}
