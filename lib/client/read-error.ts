import { toFieldError } from '../errors/field-errors.js'
import { reasonPhrase } from '../errors/status.js'
import { isCode, isObject, textOf, type Members } from '../util/values.js'
import type { ErrorEnvelope } from '../schemas/index.js'
import { toEnvelopeMembers } from './dialects.js'

const MAX_BODY_BYTES = 1024 * 1024

/** As much of a fetch `Response` as is read, so that the types of any runtime fit. */
interface FetchResponse {
  readonly status: number
  readonly url: string
  readonly headers: { get (name: string): string | null }
  readonly body: {
    getReader (): { read (): Promise<{ done: boolean, value?: Uint8Array | undefined }>, cancel (): Promise<void> }
  } | null
}

/**
 * Reads a failed response as an envelope, whatever its body is. It never rejects.
 *
 * @example
 * const response = await fetch('/orders/7')
 * if (!response.ok) console.log((await readError(response)).message)
 */
export async function readError (response: FetchResponse): Promise<ErrorEnvelope> {
  const body = await readJson(response).catch(() => undefined)
  const members = isObject(body) && !Array.isArray(body)
    ? toEnvelopeMembers(body, response.headers.get('content-type') ?? '')
    : {}
  return toEnvelope(members, response)
}

async function readJson ({ body }: FetchResponse): Promise<unknown> {
  if (body === null) return undefined
  const reader = body.getReader()
  const decoder = new TextDecoder()
  let text = ''
  let size = 0
  for (let { value } = await reader.read(); value !== undefined; { value } = await reader.read()) {
    size += value.byteLength
    if (size > MAX_BODY_BYTES) {
      // Not awaited: the body of a cloned response is only cancelled once its twin is.
      reader.cancel().catch(() => {})
      return undefined
    }
    text += decoder.decode(value, { stream: true })
  }
  return JSON.parse(text)
}

/** Keeps the members that have the envelope's types, and makes up for the required ones that don't. */
function toEnvelope (members: Members, { status, url }: FetchResponse): ErrorEnvelope {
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
