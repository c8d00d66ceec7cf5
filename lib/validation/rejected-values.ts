// The option `rejectedValues`.
import type { FastifyRequest } from 'fastify'
import type { RequestPart } from '../fastify/ajv.js'
import { isNamedLikeSecret } from '../util/secret-names.js'
import { isObject, isScalar } from '../util/values.js'

const MAX_REJECTED_LENGTH = 100

// On the request, because the hook and the pipeline may belong to different copies of this package.
const SENT_AS_NULL = Symbol.for('fastify-error-dispatch.sentAsNull')

/** For each object in a request's body, the names of its members that were `null` as they were sent. */
type RequestWithNulls = FastifyRequest & { [SENT_AS_NULL]?: Map<object, string[]> }

/** A `preValidation` hook for `rejectedValues`. Ajv turns a `null` into 0, '' or false, and then rejects that. */
export function noteNulls (request: RequestWithNulls, _: unknown, done: () => void): void {
  const pending = new Set([request.body])
  for (const parent of pending) {
    // Uploads put buffers, streams and cycles into a body.
    if (!isObject(parent) || ArrayBuffer.isView(parent) || typeof parent.on === 'function') continue
    const names = Object.keys(parent)
    for (const name of names) if (isObject(parent[name])) pending.add(parent[name])
    const nulls = names.filter(name => parent[name] === null)
    if (nulls.length > 0) (request[SENT_AS_NULL] ??= new Map()).set(parent, nulls)
  }
  done()
}

export function showableValue (request: RequestWithNulls, part: RequestPart, segments: string[]): unknown {
  if (part === 'headers' || segments.some(isNamedLikeSecret)) return undefined
  const value = segments.reduce((parent, name) => {
    if (!isObject(parent)) return undefined
    return request[SENT_AS_NULL]?.get(parent)?.includes(name) ? null : parent[name]
  }, request[part])
  return isScalar(value) && String(value).length <= MAX_REJECTED_LENGTH ? value : undefined
}
