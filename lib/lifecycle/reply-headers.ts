import { validateHeaderName, validateHeaderValue, type OutgoingHttpHeaders } from 'node:http'
import type { FastifyReply } from 'fastify'

/** HTTP/2 forbids these, and Node throws on them. */
const CONNECTION_SPECIFIC = ['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'te', 'http2-settings']

/**
 * Changes the headers of a reply, and keeps a copy of them. If an `onSend` hook fails, the response is written
 * from that copy, which the hooks haven't touched. Names are in lower case.
 */
export class ReplyHeaders {
  readonly copy: OutgoingHttpHeaders = {}
  readonly #reply: FastifyReply

  /** Starts from the reply's headers, without those that `keep` turns down or that couldn't be written. */
  constructor (reply: FastifyReply, keep: (name: string, value: unknown) => boolean) {
    this.#reply = reply
    const present = reply.getHeaders() as OutgoingHttpHeaders
    for (const name in present) {
      const value = present[name]
      if (keep(name, value) && this.problemWith(name, value) === undefined) this.copy[name] = value
      else reply.removeHeader(name)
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
