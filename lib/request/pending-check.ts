// A `check` runs after validation, so a hook could answer ahead of it. No success leaves before the check has passed.
import type { FastifyReply } from 'fastify'
import type { Open } from '../auth/index.js'
import { HttpError } from '../errors/http-error.js'
import { isCorsAnswer } from '../fastify/plugins.js'
import { hasBegun } from '../fastify/raw-response.js'
import { discard, isWebResponse } from '../fastify/streams.js'
import type { Exchange } from '../model/exchange.js'
import { respondNow } from '../pipeline/respond.js'
import { writeAgain } from '../pipeline/write.js'

const REASON = 'A hook or middleware answered with a success before the check of the route\'s access rule had run, ' +
  'so that answer was withheld. Move it to a preHandler hook that is added after the plugin.'

type Writer = (...args: unknown[]) => unknown

const RAW_WRITERS = ['writeHead', 'flushHeaders', 'write', 'end'] as const

/** Stands for the checks of a request from its first hook on, until its whole rule has admitted the caller. */
export class PendingCheck {
  /** What the guard has left to be settled after validation. */
  #open: Open | undefined
  readonly #exchange: Exchange
  /** The headers that are not those of an early answer. */
  #headers: Partial<ReturnType<FastifyReply['getHeaders']>> = {}
  readonly #trailers: string[] = []
  #hasStoppedWriter = false

  constructor (exchange: Exchange) {
    this.#exchange = exchange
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
    const originals = Object.fromEntries(RAW_WRITERS.map(name => [name, Reflect.get(raw, name) as Writer]))
    for (const [name, original] of Object.entries(originals)) {
      Reflect.set(raw, name, (...args: unknown[]): unknown => {
        if (!this.#hasStoppedWriter && this.#isEarlyWrite(name === 'writeHead' ? Number(args[0]) : undefined)) {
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

  /** `headStatus` is given for a call of `writeHead`, with which Fastify begins to write the pipeline's response. */
  #isEarlyWrite (headStatus: number | undefined): boolean {
    const { errorResponse, state, reply: { statusCode } } = this.#exchange
    // An `onSend` hook may give that response any status.
    if (errorResponse !== undefined && state === 'answered' && headStatus === statusCode) return false
    return this.#isEarlySuccess(headStatus ?? statusCode)
  }

  #isEarlySuccess (status: number): boolean {
    const { pendingCheck, reply, refusal, hasCompetingResponse } = this.#exchange
    if (pendingCheck !== this || (status >= 300 && status !== 304) || hasBegun(reply.raw)) return false
    // An error handler may answer with any status. So may @fastify/cors, whose preflight has no credentials.
    const isAnswerToFailure = refusal?.isAnswering === true && !hasCompetingResponse
    return !isAnswerToFailure && !isCorsAnswer(reply)
  }

  #takeBack (): Error {
    const { reply } = this.#exchange
    for (const name of Object.keys(reply.getHeaders())) reply.removeHeader(name)
    for (const name of this.#trailers) reply.removeTrailer(name)
    reply.headers(this.#headers).code(500)
    const error = new HttpError(500, undefined, { cause: new Error(REASON) })
    this.#exchange.explained(error, REASON)
    return error
  }
}
