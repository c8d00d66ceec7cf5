import { defaultMaxListeners } from 'node:events'
import { finished, type Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { isObject } from '../util/values.js'
import { hasBegun } from './raw-response.js'

/** By Fastify's own test, which also takes the `Response` of another copy of undici. */
export function isWebResponse (value: unknown): value is Response {
  return isObject(value) && value[Symbol.toStringTag] === 'Response'
}

/** A `Response` that was made with `new`, as opposed to one that `fetch` has returned, and that can still be sent. */
export function isAppsResponse (value: unknown): value is Response {
  try {
    return isWebResponse(value) && value.type === 'default' && value.url === '' && !value.bodyUsed
  } catch {
    return false
  }
}

/** The stream in a payload, of any kind that Fastify sends as one. `finished` would throw on a look-alike. */
export function streamOf (payload: unknown): Readable | ReadableStream | undefined {
  if (!isObject(payload) || Buffer.isBuffer(payload)) return undefined
  if (isWebResponse(payload)) return streamOf(payload.body)
  if (payload instanceof ReadableStream) return payload
  return 'pipe' in payload && 'on' in payload ? payload as unknown as Readable : undefined
}

/** Releases a payload that won't be sent. A stream would stay open, and its error would end the process. */
export function discard (payload: unknown, { request }: FastifyReply): void {
  const stream = streamOf(payload)
  // To destroy the request would close the connection that the error has yet to be written to.
  if (stream === undefined || stream === request.raw) return
  if (stream instanceof ReadableStream) stream.cancel().catch(ignore)
  // The streams of older libraries have no `destroy`.
  else (muted(stream) as Partial<Readable>).destroy?.()
}

/** Keeps the error of a stream that nobody reads from ending the process. */
export function muted<Payload> (payload: Payload): Payload {
  const stream = streamOf(payload)
  if (!(stream instanceof ReadableStream)) stream?.on('error', ignore)
  return payload
}

function ignore (): void {}

/** Fastify tells no error handler of a stream that fails after its first byte. It only closes the connection. */
export function onBrokenStream (
  stream: Readable | ReadableStream, { raw }: FastifyReply, listener: (error: Error) => void
): void {
  if (stream instanceof ReadableStream && 'stream' in raw) {
    // Fastify hears first that a web stream has failed, and gives HTTP/2 no reason, which reads as a clean end.
    const destroy = raw.destroy.bind(raw)
    raw.destroy = (reason = new Error('The stream of the response failed')) => destroy(reason)
  }
  // A client that hangs up makes Fastify destroy the stream, which is no failure.
  let closed = false
  // A static file under `inject` is already at the number of listeners that Node warns of.
  raw.setMaxListeners(Math.max(raw.getMaxListeners(), defaultMaxListeners) + 1)
  raw.once('close', () => { closed = true })
  finished(stream as Readable, { writable: false }, error => {
    if (error && hasBegun(raw) && !closed && !raw.writableEnded) listener(error)
  })
}
