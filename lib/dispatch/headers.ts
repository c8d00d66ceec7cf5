import { validateHeaderName, validateHeaderValue } from 'node:http'
import type { FastifyReply } from 'fastify'
import type { ErrorHeaders, FaultLog } from '../classify/failure.js'
import { isObject } from '../errors/values.js'

/** These frame or encode a body, and the body is ours. */
const FRAMING = ['content-type', 'content-length', 'content-encoding', 'transfer-encoding', 'trailer']

/** These describe the success that was abandoned. */
const ABANDONED = new Set([
  ...FRAMING,
  'content-disposition', 'content-language', 'content-location', 'content-range', 'accept-ranges', 'location',
  'etag', 'last-modified', 'content-digest', 'repr-digest', 'digest', 'content-md5',
  'cache-control', 'cdn-cache-control', 'surrogate-control', 'expires', 'age',
  // A proxy would act on these, and serve the file instead of the error.
  'x-accel-redirect', 'x-sendfile'
])

/** HTTP/2 forbids these, and Node throws on them. */
const CONNECTION_SPECIFIC = ['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'te', 'http2-settings']

/** Removes what would mislabel an error, or stop it from being written. */
export function clearAbandonedHeaders (reply: FastifyReply, status: number): void {
  const headers = reply.getHeaders()
  for (const name in headers) {
    const value = headers[name]
    const statesLength = name === 'content-range' && status === 416 && /^\w+ \*\//.test(String(value))
    if ((ABANDONED.has(name) && !statesLength) || problemWith(name, value, reply) !== undefined) reply.removeHeader(name)
  }
  // A `writeHead` that threw has left its phrase behind. HTTP/2 has none, and warns if asked.
  if (reply.request.raw.httpVersionMajor === 1 && reply.raw.statusMessage) reply.raw.statusMessage = ''
}

export function applyErrorHeaders (reply: FastifyReply, { values, trusted }: ErrorHeaders, log: FaultLog): void {
  try {
    for (const [key, value] of entriesOf(values)) {
      const name = key.toLowerCase()
      if (value === undefined || FRAMING.includes(name) || (name === 'set-cookie' && !trusted)) continue
      // The guard has already listed a strategy's challenge among those of the others.
      if (name === 'www-authenticate' && [value].flat().every(one => [reply.getHeader(name)].flat().includes(one as string))) continue

      const problem = problemWith(name, value, reply)
      if (problem !== undefined) log.fault('Setting a header of the error', problem)
      else if (name === 'vary') addVary(reply, [value].flat().map(String).join().split(/\s*,\s*/))
      else reply.header(name, value)
    }
  } catch (fault) {
    log.fault('Reading the headers of the error', fault)
  }
}

export function entriesOf (headers: unknown): [string, unknown][] {
  if (!isObject(headers)) return []
  return typeof headers.entries === 'function' ? [...headers as unknown as Headers] : Object.entries(headers)
}

export function addVary (reply: FastifyReply, names: readonly string[]): void {
  if (names.length === 0) return
  const current = reply.getHeader('vary')
  if (current === undefined) {
    reply.header('vary', names.join(', '))
    return
  }
  const listed = String(current).split(',').map(name => name.trim())
  const missing = names.filter(name => !listed.some(other => other === '*' || other.toLowerCase() === name.toLowerCase()))
  reply.header('vary', [...listed, ...missing].join(', '))
}

function problemWith (name: string, value: unknown, reply: FastifyReply): unknown {
  if (reply.request.raw.httpVersionMajor === 2 && CONNECTION_SPECIFIC.includes(name)) return new TypeError(`HTTP/2 has no "${name}" header`)
  try {
    validateHeaderName(name)
    validateHeaderValue(name, value as string)
    return undefined
  } catch (problem) {
    return problem
  }
}
