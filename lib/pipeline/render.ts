import type { ErrorAttributes } from '../../types/options.js'
import type { SecondErrorLog } from './failure.js'
import { fastify } from './formats/fastify.js'
import { envelope, ownEnvelope, type Format, type RenderContext, type Rendered } from './formats/format.js'
import { html } from './formats/html.js'
import { jsonApi } from './formats/json-api.js'
import { problem } from './formats/problem.js'

export const BUILT_IN_FORMATS = { envelope: ownEnvelope, jsonapi: jsonApi, problem, html, fastify }

const SURE_MEMBERS = ['timestamp', 'status', 'error', 'message', 'path', 'errorId', 'code']

/**
 * Writes the attributes, and can't fail: if the format throws, a built-in one takes its place. If that throws too, only
 * the standard scalar members are written.
 */
export function render (
  format: Format, attributes: ErrorAttributes, context: RenderContext, log: SecondErrorLog
): Rendered {
  try {
    return renderBody(format, attributes, context)
  } catch (fault) {
    log.logSecondError(`The format for ${format.mediaType}`, fault)
  }
  const ofSameType = [jsonApi, problem, html].find(({ mediaType }) => mediaType === format.mediaType)
  const builtIn = format.name === 'fastify' ? fastify : ofSameType ?? envelope
  context = { ...context, reply: undefined, failure: undefined }
  try {
    return renderBody(builtIn, attributes, context)
  } catch {
    const sure = Object.entries(attributes).filter(([name, value]) => {
      const isWritable = typeof value === 'string' || (typeof value === 'number' && name !== 'path')
      return isWritable && SURE_MEMBERS.includes(name)
    })
    return renderBody(builtIn, Object.fromEntries(sure) as ErrorAttributes, context)
  }
}

function renderBody (format: Format, attributes: ErrorAttributes, context: RenderContext): Rendered {
  // Whatever its type says, `JSON.stringify` gives `undefined` for a value that has no JSON.
  const body = format.render(attributes, context) as Rendered['body'] | undefined
  if (body === undefined) throw new TypeError('render must return a string, a Buffer or a value to write as JSON')
  return { contentType: format.contentType, body }
}
