import { STATUS_CODES } from 'node:http'
import type { FastifyReply } from 'fastify'
import type { ErrorEnvelope } from '../../../client/schemas.js'
import { reasonPhrase } from '../../../errors/status.js'
import { isReplaced, isUnknownUrl } from '../../../model/decision.js'
import { MAX_FIELD_ERRORS } from '../../../model/failure.js'
import { isError } from '../../../util/thrown.js'
import { isObject, type Members } from '../../../util/values.js'
import type { Format } from './format.js'

type Serialize = (body: object) => string

/** Fastify's own error body, for the clients of an app that had no error handler. */
export const fastify: Format = {
  name: 'fastify',
  mediaType: 'application/json',
  contentType: 'application/json; charset=utf-8',
  schema: {
    title: 'FastifyError',
    type: 'object',
    required: ['message'],
    properties: {
      statusCode: { type: 'integer' }, code: { type: 'string' }, error: { type: 'string' }, message: { type: 'string' }
    }
  },
  hasFixedMembers: true,
  usesResponseSchema: true,
  hasCodeOnly: true,
  fallback: () => fastify,
  reword (failure, { method, url }) {
    if (isUnknownUrl(failure)) return { ...failure, message: `Route ${method}:${url} not found` }
    const { error, errors, validatorsMessage, message } = failure
    const isEmpty = !isReplaced(failure) && isError(error) && error.message === ''
    // This body lists no field errors, so its message has no need to say that some were left out.
    const listed = errors?.slice(0, MAX_FIELD_ERRORS)
    return { ...failure, message: validatorsMessage ?? message ?? (isEmpty ? '' : undefined), errors: listed }
  },
  render (attributes, { reply, failure }) {
    const { status, code } = attributes
    const body = toFastifyBody(attributes)
    if (failure !== undefined && isUnknownUrl(failure)) {
      return JSON.stringify({ message: body.message, error: body.error, statusCode: status })
    }

    const serialize = reply && responseSchemaFor(reply, status)
    const thrown = failure?.error
    // Fastify sends a thrown object as it is, and fills a response schema from the members of an error too.
    if (isObject(thrown) && Reflect.getPrototypeOf(thrown) === Object.prototype) {
      return (serialize ?? JSON.stringify)(thrown)
    }
    return serialize ? serialize({ ...isObject(thrown) && thrown, ...body, code }) : JSON.stringify(body)
  }
}

export function toFastifyBody ({ status, code, error, message }: ErrorEnvelope): Members {
  const phrase = error === reasonPhrase(status) ? STATUS_CODES[status] : error
  return { statusCode: status, code: code?.toString(), error: phrase, message }
}

function responseSchemaFor (reply: FastifyReply, status: number): Serialize | undefined {
  const keys = [String(status), `${String(status).charAt(0)}xx`, 'default']
  const found: unknown = keys.map(key => reply.getSerializationFunction(key)).find(Boolean)
  return (isObject(found) ? found['application/json'] ?? found['*/*'] : found) as Serialize | undefined
}
