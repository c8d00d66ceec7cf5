import type { FastifyRequest } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'

/** How a response is written. A format sees the attributes, never the error. */
export interface Format {
  readonly name: 'envelope' | 'jsonapi' | 'problem' | 'html' | 'custom'
  /** What `Accept` is matched against. */
  readonly mediaType: string
  readonly contentType: string
  render (attributes: ErrorAttributes, context: RenderContext): string | Buffer
}

export interface RenderContext {
  readonly request: FastifyRequest
  /** The language of the messages, where they were translated. */
  readonly language?: string | undefined
  /** The `Content-Security-Policy` that the response will have. */
  readonly policy?: unknown
}

export interface Rendered {
  contentType: string
  body: string | Buffer
}
