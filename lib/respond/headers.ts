import { validateHeaderName, validateHeaderValue, type OutgoingHttpHeaders } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyReply } from 'fastify'
import { challengesOn, setChallenges } from '../access/challenge.js'
import type { Policy } from '../access/policy.js'
import { isRefusal, type ErrorHeaders, type Failure, type SecondErrorLog } from '../errors/failure.js'
import type { Description } from '../describe/describe.js'
import type { Exchange } from '../exchange/exchange.js'
import { forgetReasonPhrase } from '../fastify/raw-response.js'
import { isObject } from '../util/values.js'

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

/** Makes the reply's headers those of an error. `pageHeaders` are those of the app's error page. */
export function setErrorHeaders (exchange: Exchange, failure: Failure, description: Description, pageHeaders?: OutgoingHttpHeaders): void {
  const { request, reply, route: { scope: { policy, vary } } } = exchange
  const { status, language } = description
  clearAbandonedHeaders(reply, status)
  forgetReasonPhrase(reply)
  reply.header('cache-control', 'no-store')
  if (language !== undefined) reply.header('content-language', language)
  if (pageHeaders !== undefined) reply.headers(pageHeaders)
  if (failure.headers !== undefined) applyErrorHeaders(reply, failure.headers, exchange)
  addVary(reply, vary)

  // A refusal that `attributes` has disguised must not be given away by its challenge.
  if (isRefusal(failure.status) && !isRefusal(status)) reply.removeHeader('www-authenticate')
  if (isRefusal(status)) completeChallenges(reply, status, failure, policy)
  if (request.headers.upgrade !== undefined) closeAfterRefusedUpgrade(reply)
}

/** HTTP requires a challenge on a 401. One that the app wrote only gains the `params` of `auth.challenge`. */
function completeChallenges (reply: FastifyReply, status: number, { token }: Failure, policy: Policy): void {
  if (reply.hasHeader('www-authenticate')) {
    if (policy.challenge) setChallenges(reply, challengesOn(reply), policy)
  } else if (status === 401 && (policy.authenticator !== undefined || token !== undefined)) {
    setChallenges(reply, [{ token: token ?? 'missing' }], policy)
  }
}

/** Removes the headers that Fastify's own error handler has copied from an error. */
export function removeHeadersOf (error: unknown, reply: FastifyReply): void {
  for (const [name] of entriesOf(isObject(error) ? error.headers : undefined)) reply.removeHeader(name)
}

/** Node has let go of the socket of an upgrade, and @fastify/websocket only closes it if its own hook ran. */
function closeAfterRefusedUpgrade (reply: FastifyReply): void {
  // Under `inject` there is no real socket.
  const socket: Partial<Socket> = reply.request.socket
  reply.header('connection', 'close').raw.once('finish', () => socket.destroySoon?.())
}

/** Removes what would mislabel an error, or stop it from being written. */
function clearAbandonedHeaders (reply: FastifyReply, status: number): void {
  const headers = reply.getHeaders()
  for (const name in headers) {
    const value = headers[name]
    const statesLength = name === 'content-range' && status === 416 && /^\w+ \*\//.test(String(value))
    if ((ABANDONED.has(name) && !statesLength) || problemWith(name, value, reply) !== undefined) reply.removeHeader(name)
  }
}

function applyErrorHeaders (reply: FastifyReply, { values, trusted }: ErrorHeaders, log: SecondErrorLog): void {
  try {
    for (const [key, value] of entriesOf(values)) {
      const name = key.toLowerCase()
      if (value === undefined || FRAMING.includes(name) || (name === 'set-cookie' && !trusted)) continue
      // The guard has already listed a strategy's challenge among those of the others.
      if (name === 'www-authenticate' && isListed(value, challengesOn(reply))) continue

      const problem = problemWith(name, value, reply)
      if (problem !== undefined) log.logSecondError('Setting a header of the error', problem)
      else if (name === 'vary') addVary(reply, [value].flat().map(String).join().split(/\s*,\s*/))
      else reply.header(name, value)
    }
  } catch (fault) {
    log.logSecondError('Reading the headers of the error', fault)
  }
}

function isListed (challenges: unknown, listed: string[]): boolean {
  return [challenges].flat().every(challenge => listed.some(each => each.startsWith(String(challenge))))
}

function entriesOf (headers: unknown): [string, unknown][] {
  if (!isObject(headers)) return []
  return typeof headers.entries === 'function' ? [...headers as unknown as Headers] : Object.entries(headers)
}

function addVary (reply: FastifyReply, names: readonly string[]): void {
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
