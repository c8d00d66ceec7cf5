import type { ServerResponse } from 'node:http'
import type { Http2ServerResponse } from 'node:http2'
import type { Socket } from 'node:net'
import type { FastifyReply } from 'fastify'

type Raw = FastifyReply['raw']

/** Whether the head has been written. @fastify/express overrides `headersSent` with a meaning of its own. */
export function hasBegun (raw: Raw): boolean {
  if (!Object.hasOwn(raw, 'headersSent')) return raw.headersSent
  return Reflect.get(Object.getPrototypeOf(raw) as Raw, 'headersSent', raw)
}

/** The status in the head that was written. `statusCode` can still be changed after that, to no effect. */
export function statusWritten (raw: Raw): number | undefined {
  if (!hasBegun(raw)) return undefined
  const { _header: head, stream } = raw as { _header?: string } & Partial<Pick<Http2ServerResponse, 'stream'>>
  // The head starts like "HTTP/1.1 200 OK".
  return Number(stream === undefined ? String(head).split(' ', 2)[1] : stream.sentHeaders[':status'])
}

/** The response that a socket is waiting for or writing. Node's own `clientError` handler reads the same member. */
export function currentResponseOf (socket: Socket): ServerResponse | undefined {
  return (socket as { _httpMessage?: ServerResponse | null })._httpMessage ?? undefined
}

/** A `writeHead` that threw leaves its reason phrase behind. HTTP/2 has none, and warns if asked for it. */
export function forgetReasonPhrase ({ raw, request }: FastifyReply): void {
  if (request.raw.httpVersionMajor === 1 && raw.statusMessage) raw.statusMessage = ''
}

/**
 * For a response that was ended while another is still in Fastify's hooks. Fastify will write that one too,
 * and the error that Node then throws ends the process if the last hook called back from a timer.
 */
export function ignoreFurtherWrites (raw: Raw): void {
  const ignore = () => raw
  Object.assign(raw, { writeHead: ignore, setHeader: ignore, write: () => false, end: ignore })
}
