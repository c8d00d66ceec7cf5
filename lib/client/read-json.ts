import { isObject } from '../util/values.js'

const MAX_BODY_BYTES = 1024 * 1024

interface WebStream {
  getReader (): { read (): Promise<{ value?: Uint8Array }>, cancel (): Promise<void> }
}

/** Parses a body in any of the forms in which HTTP clients hand it over. It rejects if that isn't JSON. */
export async function readJson (body: unknown): Promise<unknown> {
  if (typeof body === 'string') return body.length > MAX_BODY_BYTES ? undefined : JSON.parse(body)
  if (!isObject(body)) return undefined
  if (typeof body.getReader === 'function') return readChunks(chunksOf(body as unknown as WebStream))
  if (Symbol.asyncIterator in body) return readChunks(body as unknown as AsyncIterable<Uint8Array>)
  if (body instanceof ArrayBuffer || ArrayBuffer.isView(body)) return readChunks([body as unknown as Uint8Array])
  return typeof body.text === 'function' ? readJson(await (body as { text (): unknown }).text()) : body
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
  return JSON.parse(text)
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
