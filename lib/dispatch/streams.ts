import { defaultMaxListeners } from 'node:events'
import { finished, type Readable } from 'node:stream'
import { classify } from '../classify/classify.js'
import { abort } from './deliver.js'
import type { Exchange } from './exchange.js'

/** Fastify tells no error handler of a stream that fails after its first byte. */
export function watchStream (payload: object, exchange: Exchange): void {
  const stream = Reflect.get(payload, Symbol.toStringTag) === 'Response' ? (payload as Response).body : payload
  if (!isStream(stream)) return

  const { raw } = exchange.reply
  if (stream instanceof ReadableStream && 'stream' in raw) {
    // Fastify hears first that a web stream has failed, and gives HTTP/2 no reason, which reads as a clean end.
    const destroy = raw.destroy.bind(raw)
    raw.destroy = (reason = new Error('The stream of the response failed')) => destroy(reason)
  }
  // A client that hangs up makes Fastify destroy the stream, which is no failure of ours.
  let closed = false
  // A static file under `inject` is already at the number of listeners that Node warns of.
  raw.setMaxListeners(Math.max(raw.getMaxListeners(), defaultMaxListeners) + 1)
  raw.once('close', () => { closed = true })
  finished(stream, { writable: false }, error => {
    if (error && raw.headersSent && !closed && !raw.writableEnded) abort(exchange, classify(error, exchange))
  })
}

/** `finished` takes web streams too, but throws on a look-alike. */
function isStream (value: object | null): value is Readable {
  return value instanceof ReadableStream || (value !== null && 'pipe' in value && 'on' in value)
}
