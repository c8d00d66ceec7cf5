import { toFieldError } from '../errors/field-errors.js'
import { reasonPhrase } from '../errors/status.js'
import { pathIn } from '../util/text.js'
import { isCode, isObject, membersOf, textOf, type Members } from '../util/values.js'
import { toEnvelopeMembers } from './dialects.js'
import type { ErrorEnvelope } from './schemas.js'

/** A response of `fetch` in any runtime, of node-fetch, of axios, or of Fastify's `inject`. */
type AnyResponse = { readonly status: number } | { readonly statusCode: number }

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
    const { statusCode, status = statusCode, url, config, raw, headers } = membersOf(response)
    const address = textOf(url) ?? textOf(membersOf(config ?? membersOf(raw).req).url) ?? ''
    known = { status: typeof status === 'number' ? status : 0, url: address }
    // `list.map(readError)` passes an index in the place of a body.
    const content = await read(body === undefined || typeof body === 'number' ? bodyOf(membersOf(response)) : body)
    return toEnvelope(membersIn(content, contentTypeIn(headers)), known)
  } catch {
    return toEnvelope({}, known)
  }
}

/** A longer text is more likely a stack or a page than a message. */
const MAX_PLAIN_MESSAGE_LENGTH = 500

function membersIn (content: unknown, contentType: string): Members {
  if (isObject(content)) return Array.isArray(content) ? {} : toEnvelopeMembers(content, contentType)
  const isMessage = typeof content === 'string' && content.length <= MAX_PLAIN_MESSAGE_LENGTH
  return isMessage && /^text\/plain/i.test(contentType) ? { message: content.trim() } : {}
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
    path: textOf(path) ?? pathIn(url),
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

const MAX_BODY_BYTES = 1024 * 1024

interface WebStream {
  getReader (): { read (): Promise<{ value?: Uint8Array }>, cancel (): Promise<void> }
}

/** Parses a body in any of the forms in which HTTP clients hand it over. A text that isn't JSON stays a text. */
async function read (body: unknown): Promise<unknown> {
  if (typeof body === 'string') return body.length > MAX_BODY_BYTES ? undefined : parse(body)
  if (!isObject(body)) return undefined
  if (typeof body.getReader === 'function') return readChunks(chunksOf(body as unknown as WebStream))
  if (Symbol.asyncIterator in body) return readChunks(body as unknown as AsyncIterable<Uint8Array>)
  if (body instanceof ArrayBuffer || ArrayBuffer.isView(body)) return readChunks([body as unknown as Uint8Array])
  return typeof body.text === 'function' ? read(await (body as { text (): unknown }).text()) : body
}

async function readChunks (chunks: AsyncIterable<Uint8Array> | Uint8Array[]): Promise<unknown> {
  const decoder = new TextDecoder()
  let text = ''
  let size = 0
  for await (const chunk of chunks) {
    size += chunk.byteLength
    if (size > MAX_BODY_BYTES) return undefined
    text += decoder.decode(chunk, { stream: true })
  }
  return parse(text)
}

function parse (text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

/** Not every browser can iterate over a stream. */
async function* chunksOf (stream: WebStream): AsyncIterable<Uint8Array> {
  const reader = stream.getReader()
  try {
    for (let { value } = await reader.read(); value !== undefined; { value } = await reader.read()) yield value
  } finally {
    // Not awaited: the body of a cloned response is only cancelled once its twin is.
    reader.cancel().catch(() => {})
  }
}
