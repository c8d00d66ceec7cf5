// The third step: the headers and the bytes.
import type { ErrorAttributes } from '../../../types/options.js'
import { isIndirect, isUnknownUrl } from '../../model/decision.js'
import type { ErrorResponse, Exchange } from '../../model/exchange.js'
import type { Failure } from '../../model/failure.js'
import type { Description } from '../describe/index.js'
import { fastify } from './formats/fastify.js'
import { envelope, ownEnvelope, type Format, type RenderContext, type Rendered } from './formats/format.js'
import { html } from './formats/html.js'
import { jsonApi } from './formats/json-api.js'
import { problem } from './formats/problem.js'
import { setErrorHeaders } from './headers.js'
import type { Page } from './pages.js'

export const BUILT_IN_FORMATS = { envelope: ownEnvelope, jsonapi: jsonApi, problem, html, fastify }

const SURE_MEMBERS = ['timestamp', 'status', 'error', 'message', 'path', 'errorId', 'code']

/** The response for a failure: the app's page, or else the format that the caller asked for. It sets the headers. */
export function render (
  exchange: Exchange, failure: Failure, description: Description, format: Format, page: Page
): ErrorResponse {
  const { request, reply } = exchange
  const { status, attributes, language, showsError, debug } = description
  const headers = setErrorHeaders(exchange, failure, description, page.headers)
  const isShown = isUnknownUrl(failure) || (showsError && !isIndirect(failure))
  const policy = headers.getHeader('content-security-policy')
  const context = { request, reply, language, policy, failure: isShown ? failure : undefined }
  const { contentType, body } = page.rendered ?? renderBody(debug?.format ?? format, attributes, context, exchange)
  headers.header('content-type', contentType)
  return { status, headers: headers.copy, body }
}

/**
 * Writes the attributes, and can't fail: if the format throws, a built-in one takes its place. If that throws too, only
 * the standard scalar members are written.
 */
export function renderBody (
  format: Format, attributes: ErrorAttributes, context: RenderContext, exchange: Exchange
): Rendered {
  try {
    return renderIn(format, attributes, context)
  } catch (secondError) {
    exchange.logSecondError(`The format for ${format.mediaType}`, secondError)
  }
  const ofSameType = [jsonApi, problem, html].find(({ mediaType }) => mediaType === format.mediaType)
  const builtIn = format.fallback?.() ?? ofSameType ?? envelope
  context = { ...context, reply: undefined, failure: undefined }
  try {
    return renderIn(builtIn, attributes, context)
  } catch {
    const sure = Object.entries(attributes).filter(([name, value]) => {
      const isWritable = typeof value === 'string' || (typeof value === 'number' && name !== 'path')
      return isWritable && SURE_MEMBERS.includes(name)
    })
    return renderIn(builtIn, Object.fromEntries(sure) as ErrorAttributes, context)
  }
}

function renderIn (format: Format, attributes: ErrorAttributes, context: RenderContext): Rendered {
  // Whatever its type says, `JSON.stringify` gives `undefined` for a value that has no JSON.
  const body = format.render(attributes, context) as Rendered['body'] | undefined
  if (body === undefined) throw new TypeError('render must return a string, a Buffer or a value to write as JSON')
  return { contentType: format.contentType, body }
}
