import { validateHeaderName, validateHeaderValue, type OutgoingHttpHeaders } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyReply } from 'fastify'
import { forgetReasonPhrase } from '../../fastify/raw-response.js'
import type { Exchange } from '../../model/exchange.js'
import { isAuthStatus, type ErrorHeaders, type Failure } from '../../model/failure.js'
import { isObject } from '../../util/values.js'
import type { Description } from '../describe/index.js'
import { isHandedOver } from '../../fastify/connection.js'

/** These frame or encode a body, and the body is ours. */
const FRAMING = ['content-type', 'content-length', 'content-encoding', 'transfer-encoding', 'trailer']

/** These describe the success that was abandoned. */
const ABANDONED = new Set([
  ...FRAMING,
  'content-disposition', 'content-language', 'content-location', 'content-range', 'accept-ranges', 'location',
  'etag', 'last-modified', 'content-digest', 'repr-digest', 'digest', 'content-md5',
  'expires', 'age'
])

/**
 * The headers by which a proxy or a CDN would cache the error, or serve a file in its place. Each vendor has its own,
 * such as `X-Accel-Expires`, `Edge-Control` and `Vercel-CDN-Cache-Control`, and they take precedence over `no-store`.
 */
const FOR_PROXIES = /(^|-)(cache|edge|surrogate)-control$|^x-((cache|reverse-proxy|varnish|edge)-)?ttl$|^x-accel-(expires|redirect)$|send-?file2?$|^x-litespeed-location$/

/** Makes the reply's headers those of an error. `ofPage` are those of the app's error page. */
export function setErrorHeaders (
  exchange: Exchange, failure: Failure, { status, language }: Description, ofPage: OutgoingHttpHeaders | undefined
): ReplyHeaders {
  const { request, reply, route: { scope: { policy, vary } } } = exchange
  const headers = new ReplyHeaders(reply, status)
  forgetReasonPhrase(reply)
  headers.header('cache-control', 'no-store')
  if (language !== undefined) headers.header('content-language', language)
  for (const name in ofPage) headers.header(name, ofPage[name])
  if (failure.headers !== undefined) applyHeadersOfError(headers, failure.headers, exchange)
  addVary(headers, vary)

  if (isAuthStatus(status)) policy.completeChallenges(headers, status, failure.token)
  // A 401 or 403 that `attributes` has disguised must not be given away by its challenge.
  else if (isAuthStatus(failure.status)) headers.removeHeader('www-authenticate')
  if (isHandedOver(request)) closeAfterRefusedUpgrade(reply, headers)
  return headers
}

/** Removes the headers that Fastify's own error handler has copied from an error. */
export function removeHeadersOf (error: unknown, reply: FastifyReply): void {
  for (const [name] of entriesOf(isObject(error) ? error.headers : undefined)) reply.removeHeader(name)
}

function isAbandoned (name: string, value: unknown, status: number): boolean {
  const statesLength = status === 416 && name === 'content-range' && /^\w+ \*\//.test(String(value))
  return (ABANDONED.has(name) && !statesLength) || FOR_PROXIES.test(name)
}

/** Node has let go of the socket of an upgrade, and @fastify/websocket only closes it if its own hook ran. */
function closeAfterRefusedUpgrade ({ raw, request }: FastifyReply, headers: ReplyHeaders): void {
  // Under `inject` there is no real socket.
  const socket: Partial<Socket> = request.socket
  headers.header('connection', 'close')
  raw.once('finish', () => socket.destroySoon?.())
}

function applyHeadersOfError (headers: ReplyHeaders, { values, trusted }: ErrorHeaders, exchange: Exchange): void {
  try {
    for (const [key, value] of entriesOf(values)) {
      const name = key.toLowerCase()
      if (value === undefined || FRAMING.includes(name) || (name === 'set-cookie' && !trusted)) continue
      // The guard has already listed a strategy's challenge among those of the others.
      if (name === 'www-authenticate' && isListed(value, headers.getHeader(name))) continue

      const problem = headers.problemWith(name, value)
      if (problem !== undefined) exchange.logSecondError('Setting a header of the error', problem)
      else if (name === 'vary') addVary(headers, [value].flat().map(String).join())
      else headers.header(name, value)
    }
  } catch (unreadable) {
    exchange.logSecondError('Reading the headers of the error', unreadable)
  }
}

function isListed (challenges: unknown, present: OutgoingHttpHeaders[string] = []): boolean {
  const listed = [present].flat().map(String)
  return [challenges].flat().every(challenge => listed.some(each => each.startsWith(String(challenge))))
}

function entriesOf (headers: unknown): [string, unknown][] {
  if (!isObject(headers)) return []
  return typeof headers.entries === 'function' ? [...headers as unknown as Headers] : Object.entries(headers)
}

function addVary (headers: ReplyHeaders, added: string): void {
  if (added === '') return
  const current = headers.getHeader('vary')
  if (current === undefined) return headers.header('vary', added)
  const [listed = [], names = []] = [String(current), added].map(list => list.split(',').map(name => name.trim()))
  const isListed = (name: string) => listed.some(other => other === '*' || other.toLowerCase() === name.toLowerCase())
  headers.header('vary', [...listed, ...names.filter(name => !isListed(name))].join(', '))
}

/** HTTP/2 forbids these, and Node throws on them. */
const CONNECTION_SPECIFIC = ['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'te', 'http2-settings']

/**
 * Changes the headers of a reply, and keeps a copy of them. If an `onSend` hook fails, the response is written
 * from that copy, which the hooks haven't touched. Names are in lower case.
 */
export class ReplyHeaders {
  readonly copy: OutgoingHttpHeaders = {}
  readonly #reply: FastifyReply

  /** Starts from the reply's headers, without those of the abandoned success, and those that couldn't be written. */
  constructor (reply: FastifyReply, status: number) {
    this.#reply = reply
    const present = reply.getHeaders() as OutgoingHttpHeaders
    for (const name in present) {
      const value = present[name]
      if (isAbandoned(name, value, status) || this.problemWith(name, value) !== undefined) reply.removeHeader(name)
      else this.copy[name] = value
    }
  }

  getHeader (name: string): OutgoingHttpHeaders[string] {
    return this.copy[name]
  }

  header (name: string, value: unknown): void {
    this.#reply.header(name, value)
    // Cookies add up.
    this.copy[name] = (name === 'set-cookie' ? [this.#reply.getHeader(name)].flat() : value) as string | string[]
  }

  removeHeader (name: string): void {
    this.#reply.removeHeader(name)
    Reflect.deleteProperty(this.copy, name)
  }

  /** The error that writing this header would raise. */
  problemWith (name: string, value: unknown): unknown {
    if (this.#reply.request.raw.httpVersionMajor === 2 && CONNECTION_SPECIFIC.includes(name)) {
      return new TypeError(`HTTP/2 has no "${name}" header`)
    }
    try {
      validateHeaderName(name)
      validateHeaderValue(name, value as string)
      return undefined
    } catch (problem) {
      return problem
    }
  }
}
