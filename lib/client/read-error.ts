import { toFieldError } from './field-errors.js'
import { reasonPhrase } from './status.js'
import type { ErrorEnvelope } from './schemas.js'
import { isCode, isObject, membersOf, textOf, type Members } from '../util/values.js'
import { toEnvelopeMembers } from './dialects.js'
import { readJson } from './read-json.js'

/** A response of `fetch` in any runtime, of node-fetch or of axios. */
interface AnyResponse {
  readonly status: number
}

/**
 * Reads a failed response as an envelope, whatever its body is. It never rejects.
 * Pass `body` if your HTTP client has already read it, as openapi-fetch and ofetch do.
 *
 * @example
 * const response = await fetch('/orders/7')
 * if (!response.ok) console.log((await readError(response)).message)
 */
export async function readError (response: AnyResponse | undefined, body?: unknown): Promise<ErrorEnvelope> {
  let known = { status: 0, url: '' }
  try {
    const { status, url, config, headers } = membersOf(response)
    known = { status: typeof status === 'number' ? status : 0, url: textOf(url) ?? textOf(membersOf(config).url) ?? '' }
    // `list.map(readError)` passes an index in the place of a body.
    const json = await readJson(body === undefined || typeof body === 'number' ? bodyOf(membersOf(response)) : body)
    const members = isObject(json) && !Array.isArray(json) ? toEnvelopeMembers(json, contentTypeIn(headers)) : {}
    return toEnvelope(members, known)
  } catch {
    return toEnvelope({}, known)
  }
}

/** axios has read the body into `data`. React Native has no stream, so there the response itself gives the text. */
function bodyOf (response: Members): unknown {
  return typeof response.text === 'function' ? response.body ?? response : response.data ?? response.body
}

function contentTypeIn (headers: unknown): string {
  const { get, 'content-type': plain } = membersOf(headers)
  return textOf(typeof get === 'function' ? get.call(headers, 'content-type') : plain) ?? ''
}

/** Keeps the members that have the envelope's types, and makes up for the required ones that don't. */
function toEnvelope (members: Members, { status, url }: { status: number, url: string }): ErrorEnvelope {
  const { timestamp, error, message, path, errorId, code, errors, type, exception, trace, ...others } = members
  const phrase = textOf(error) ?? reasonPhrase(status)
  return {
    ...others,
    timestamp: textOf(timestamp) ?? dateOf(timestamp).toISOString(),
    status,
    error: phrase,
    message: textOf(message) ?? phrase,
    path: textOf(path) ?? url.replace(/^\w+:\/\/[^/?#]*|[?#].*/g, ''),
    errorId: textOf(errorId) ?? '',
    ...isCode(code) && { code },
    ...Array.isArray(errors) && { errors: errors.map(toFieldError) },
    ...typeof type === 'string' && { type },
    ...typeof exception === 'string' && { exception },
    ...typeof trace === 'string' && { trace }
  }
}

/** Spring Boot can write its timestamp in milliseconds. */
function dateOf (timestamp: unknown): Date {
  const date = new Date(typeof timestamp === 'number' ? timestamp : Number.NaN)
  return Number.isNaN(date.getTime()) ? new Date() : date
}
