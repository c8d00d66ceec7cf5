// A `check` runs after validation, so a hook could answer ahead of it. No success leaves before the check has passed.
import type { FastifyReply } from 'fastify'
import type { Open } from '../auth/index.js'
import { HttpError } from '../errors/http-error.js'
import { isPreflightAnswer } from '../fastify/plugins.js'
import { hasBegun } from '../fastify/raw-response.js'
import { isHeadOfFastify } from '../fastify/reply.js'
import { discard, isWebResponse } from '../fastify/streams.js'
import type { Exchange } from '../model/exchange.js'
import { respondNow } from '../pipeline/respond.js'
import { writeAgain } from '../pipeline/write.js'

const AHEAD_OF_CHECK = 'A hook or middleware answered with a success before the check of the route\'s access rule ' +
  'had run, so that answer was withheld. Move it to a preHandler hook that is added after the plugin.'
export const AHEAD_OF_CORS = 'A hook or middleware answered a preflight while the guard was waiting for ' +
  '@fastify/cors, so that answer was withheld. Register @fastify/cors before the plugin.'

type Writer = (...args: unknown[]) => unknown

/** The second is a deprecated name of the first, which not every version of Node has. */
const HEAD_WRITERS = ['writeHead', 'writeHeader']
const RAW_WRITERS = [...HEAD_WRITERS, 'flushHeaders', 'write', 'end']

/**
 * Stands for the checks of a request from its first hook on, until its whole rule has admitted the caller. It also
 * stands for the guard itself, while a preflight is on its way to @fastify/cors.
 */
export class PendingCheck {
  /** What the guard has left to be settled after validation. */
  #open: Open | undefined
  readonly #exchange: Exchange
  readonly #reason: string
  /** The headers that are not those of an early answer. */
  #headers: Partial<ReturnType<FastifyReply['getHeaders']>> = {}
  readonly #trailers: string[] = []
  #hasStoppedWriter = false

  constructor (exchange: Exchange, reason = AHEAD_OF_CHECK) {
    this.#exchange = exchange
    this.#reason = reason
    this.#watchRawResponse()
    this.#watchTrailers()
  }

  get open (): Open | undefined {
    return this.#open
  }

  leftOpen (open: Open): void {
    this.#open = open
  }

  keepHeaders (): void {
    // Fastify adds a further cookie to the list that it has.
    const copies = Object.entries(this.#exchange.reply.getHeaders()).map(([name, value]) => {
      return [name, Array.isArray(value) ? [...value] : value] as const
    })
    this.#headers = Object.fromEntries(copies)
  }

  /** For a payload on its way into `reply.send`. It gives the error that has to be raised in its place, if any. */
  withhold (payload: unknown): Error | undefined {
    const { reply } = this.#exchange
    if (!this.#isEarlySuccess(isWebResponse(payload) ? payload.status : reply.statusCode)) return undefined
    discard(payload, reply)
    return this.#takeBack()
  }

  /** Middleware and a hijacked reply don't pass `reply.send`, and nor does the answer of a hook ahead of ours. */
  #watchRawResponse (): void {
    const { raw } = this.#exchange.reply
    const names = RAW_WRITERS.filter(name => name in raw)
    const originals = Object.fromEntries(names.map(name => [name, Reflect.get(raw, name) as Writer]))
    for (const [name, original] of Object.entries(originals)) {
      Reflect.set(raw, name, (...args: unknown[]): unknown => {
        if (!this.#hasStoppedWriter && this.#isEarlyWrite(HEAD_WRITERS.includes(name) ? args : [])) {
          this.#hasStoppedWriter = true
          // A wrapper around these methods, such as one that compresses, is in the middle of the other answer.
          Object.assign(raw, originals)
          this.#answerNow()
        }
        return this.#hasStoppedWriter ? name !== 'write' && raw : original.apply(raw, args)
      })
    }
  }

  /** Fastify can remove a trailer, but doesn't list them. */
  #watchTrailers (): void {
    const { reply } = this.#exchange
    const addTrailer = reply.trailer.bind(reply)
    reply.trailer = (name, value) => {
      this.#trailers.push(name)
      return addTrailer(name, value)
    }
  }

  #answerNow (): void {
    const exchange = this.#exchange
    const { hasFailed, errorResponse, hasPassedResponse, sends } = exchange
    // A hook ahead of ours has sent this and carried on, so the headers that were kept may be its own.
    if (hasPassedResponse && sends === 0) this.#headers = {}
    const error = this.#takeBack()
    if (errorResponse !== undefined) return writeAgain(exchange, errorResponse, error)
    if (hasFailed) exchange.logSecondError('The request, which already had its error,', error)
    else exchange.errorRaised(error, 'app')
    respondNow(exchange)
  }

  /** It gets the arguments of a call of `writeHead`, with which Fastify begins to write the pipeline's response. */
  #isEarlyWrite ([status, headers]: unknown[]): boolean {
    const { errorResponse, state, reply } = this.#exchange
    // An `onSend` hook may give that response any status.
    if (errorResponse !== undefined && state === 'answered' && isHeadOfFastify(reply, headers)) return false
    return this.#isEarlySuccess(Number(status ?? reply.statusCode))
  }

  #isEarlySuccess (status: number): boolean {
    const { pendingCheck, request, reply, refusal, hasCompetingResponse } = this.#exchange
    if (pendingCheck !== this || (status >= 300 && status !== 304) || hasBegun(reply.raw)) return false
    // An error handler may answer with any status. A preflight has no credentials, and its answer no content.
    // The hooks that `callNotFound` runs are not that handler, though they have its context.
    const isAnswerToFailure = refusal?.isAnswering === true && !hasCompetingResponse && !request.is404
    return !isAnswerToFailure && !isPreflightAnswer(reply, status)
  }

  #takeBack (): Error {
    const { reply } = this.#exchange
    for (const name of Object.keys(reply.getHeaders())) reply.removeHeader(name)
    for (const name of this.#trailers) reply.removeTrailer(name)
    reply.headers(this.#headers).code(500)
    const error = new HttpError(500, undefined, { cause: new Error(this.#reason) })
    this.#exchange.explained(error, this.#reason)
    return error
  }
}
