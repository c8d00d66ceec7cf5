import type { ErrorAttributes } from '../../../../types/options.js'
import type { ProblemDetails } from '../../../client/schemas.js'
import { MAX_TEXT_LENGTH } from '../../../util/text.js'
import type { Format } from './format.js'

const ELLIPSIS = encodeURIComponent('…')

export const problem: Format = {
  name: 'problem',
  mediaType: 'application/problem+json',
  contentType: 'application/problem+json',
  render: attributes => JSON.stringify(toProblem(attributes))
}

export function toProblem (
  { type = 'about:blank', error, status, message, path, ...extensions }: Partial<ErrorAttributes>
): ProblemDetails {
  const instance = path === undefined ? undefined : toUriReference(path)
  return { type, title: error, status, detail: message, instance, ...extensions }
}

/** Node accepts characters in a request's path that RFC 3986 doesn't. */
function toUriReference (path: string): string {
  const encoded = path.toWellFormed().replace(/%(?![\da-f]{2})|[^\w\-.~!$&'()*+,;=:@/%]+/gi, encodeURIComponent)
  // A reference that starts with two slashes would name a host.
  const reference = encoded.startsWith('//') ? `/.${encoded}` : encoded
  if (reference.length <= MAX_TEXT_LENGTH) return reference
  return reference.slice(0, MAX_TEXT_LENGTH - ELLIPSIS.length).replace(/%\w?$/, '') + ELLIPSIS
}
