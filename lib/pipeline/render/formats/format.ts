import type { FastifyReply, FastifyRequest } from 'fastify'
import type { CustomFormat, ErrorAttributes } from '../../../../types/options.js'
import { jsonSchemaOf } from '../../../errors/data-schema.js'
import type { Failure } from '../../../model/failure.js'
import { synchronous, type Members } from '../../../util/values.js'

/** How a response is written. */
export interface Format {
  readonly name: 'envelope' | 'fastify' | 'jsonapi' | 'problem' | 'html' | 'custom'
  /** What `Accept` is matched against. */
  readonly mediaType: string
  readonly contentType: string
  /** The JSON Schema of the body, where that is not one of the package's exported schemas. */
  readonly schema?: Members | undefined
  render (attributes: ErrorAttributes, context: RenderContext): string | Buffer

  /** Set if `render` writes a fixed list of members, and not every attribute. */
  readonly hasFixedMembers?: true
  /** Set if a route's response schema shapes the body. */
  readonly usesResponseSchema?: true
  /** Set if the body has no `data`, and has `code` as a string. */
  readonly hasCodeOnly?: true
  /** For a format that keeps the messages of Fastify and of validators, in place of ours. */
  readonly reword?: (failure: Failure, request: FastifyRequest) => Failure
  /** What is written if `render` throws, where that is not the built-in format of the same media type. */
  readonly fallback?: () => Format
}

export interface RenderContext {
  readonly request: FastifyRequest
  /** The language of the messages, where they were translated. */
  readonly language?: string | undefined
  /** The `Content-Security-Policy` that the response will have. */
  readonly policy?: unknown
  /** For the format `'fastify'`. The failure is only given if the caller may see the error as it was thrown. */
  readonly reply?: FastifyReply
  readonly failure?: Failure | undefined
}

export interface Rendered {
  contentType: string
  body: string | Buffer
}

export const envelope: Format = {
  name: 'envelope',
  mediaType: 'application/json',
  contentType: 'application/json; charset=utf-8',
  hasFixedMembers: true,
  render: attributes => JSON.stringify(attributes)
}

/**
 * The envelope of a scope without `attributes`. Its timestamp, reason phrase and id are then ours and need no
 * escaping, and a template is several times faster than `JSON.stringify` of the whole.
 */
export const ownEnvelope: Format = {
  ...envelope,
  render ({ timestamp, status, error, message, path, errorId, code, errors, data, type, exception, trace }) {
    const words = message === error ? `"${error}"` : toJson(message)
    const start = `{"timestamp":"${timestamp}","status":${status},"error":"${error}",` +
      `"message":${words},"path":${toJson(path)}`
    if ((errors ?? type ?? exception ?? trace) === undefined && data === undefined) {
      return `${start},"errorId":"${errorId}"${code === undefined ? '' : `,"code":${toJson(code)}`}}`
    }
    return `${start},${JSON.stringify({ errorId, code, errors, data, type, exception, trace }).slice(1)}`
  }
}

const MAY_NEED_ESCAPING = /[^ !#-[\]-~]/

/** For a short text, a call of `JSON.stringify` costs more than a search. */
function toJson (value: string | number): string {
  return typeof value === 'string' && !MAY_NEED_ESCAPING.test(value) ? `"${value}"` : JSON.stringify(value)
}

export function customFormat (format: CustomFormat): Format {
  const contentType = format.mediaType
  return {
    name: 'custom',
    schema: jsonSchemaOf(format.schema),
    mediaType: contentType.replace(/\s*;.*/, '').toLowerCase(),
    // Text is written as UTF-8, which clients don't assume for `text/*`.
    contentType: /^text\/(?!.*charset=)/i.test(contentType) ? `${contentType}; charset=utf-8` : contentType,
    render (attributes, { request }) {
      const result = synchronous(format.render({ ...attributes }, request), 'render')
      if (result instanceof Uint8Array) return Buffer.from(result)
      return typeof result === 'string' ? result : JSON.stringify(result)
    }
  }
}
