import { randomUUID } from 'node:crypto'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Identity } from '../access/identity.js'
import type { Failure } from '../errors/failure.js'
import type { Description } from '../describe/describe.js'
import { withRealSent } from '../fastify/reply-sent.js'
import { logSecondError } from '../record/record.js'
import type { Route } from '../settings/route.js'
import { pageRequestOf, type PageRequest } from './page-request.js'
import { ResponseState } from './response-state.js'
import type { Progress } from './states.js'

/** How a failure ended for the client: it was answered, its response was cut off, or the response had already gone. */
export type Ending = 'answered' | 'cut' | 'late'

/** What the pipeline has made of a failure so far. */
export interface Outcome {
  readonly failure: Failure
  readonly description?: Description
  readonly ending: Ending
}

// A registered symbol, because one app can load both the ESM and the CommonJS copy of this package.
export const EXCHANGE = Symbol.for('fastify-error-dispatch.exchange')

export function findExchange (request: FastifyRequest & { [EXCHANGE]?: Exchange | null }): Exchange | undefined {
  return request[EXCHANGE] ?? undefined
}

/** One request and its response. Other code tells it what has happened, and asks it where things stand. */
export class Exchange {
  readonly response: ResponseState
  /** Set if this request only renders the error page of another. */
  readonly pageRequest: PageRequest | undefined

  readonly #fastifySend: FastifyReply['send']
  #onDroppedSend: (() => void) | undefined
  #route: Route
  #progress: Progress = 'unchecked'
  #identity: Identity | undefined
  #errorId: string | undefined
  #outcome: Outcome | undefined
  #record: 'due' | 'scheduled' | 'written' = 'due'

  constructor (readonly request: FastifyRequest, readonly reply: FastifyReply, route: Route) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only called on this reply
    this.#fastifySend = reply.send
    this.#route = route
    this.response = new ResponseState(reply, route.mayHaveOwnErrorHandler)
    this.pageRequest = pageRequestOf(request)
    if (this.pageRequest !== undefined) this.#inherit(this.pageRequest.from)
  }

  /** The route that the request came in by, even after `reply.callNotFound()`. */
  get route (): Route {
    return this.#route
  }

  get progress (): Progress {
    return this.#progress
  }

  get identity (): Identity | undefined {
    return this.#identity
  }

  get errorId (): string {
    return this.#errorId ??= randomUUID()
  }

  get outcome (): Outcome | undefined {
    return this.#outcome
  }

  get isRecorded (): boolean {
    return this.#record === 'written'
  }

  reached (progress: Exclude<Progress, 'unchecked'>): void {
    if (progress !== 'admitted' || this.#progress === 'unchecked') this.#progress = progress
  }

  identified (identity: Identity): void {
    this.#identity = identity
  }

  /** Another scope answers for the URL after all. Its strategies can't run, as they may need its decorators. */
  rerouted (route: Route): void {
    if (route.scope.policy.authenticator !== this.#route.scope.policy.authenticator) {
      this.#identity = { kind: 'unknown' }
    }
    this.#route = route
    this.#progress = 'unchecked'
  }

  concluded (outcome: Outcome): void {
    this.#outcome = outcome
    // The log must have the id that the client gets, even one that the app's `attributes` has put in.
    const errorId = outcome.description?.attributes.errorId
    if (typeof errorId === 'string') this.#errorId = errorId
  }

  /** True for the first caller only, who then has to see that the failure gets recorded. */
  scheduleRecord (): boolean {
    if (this.#record !== 'due') return false
    this.#record = 'scheduled'
    return true
  }

  recorded (): void {
    this.#record = 'written'
  }

  /** For a strategy that is asked about a request which has already failed. Its attempt to answer is a refusal. */
  onDroppedSend (listener: (() => void) | undefined): void {
    this.#onDroppedSend = listener
  }

  /** Says whether a strategy was waiting to hear of that. */
  sendWasDropped (): boolean {
    const listener = this.#onDroppedSend
    listener?.()
    return listener !== undefined
  }

  /** Calls the `send` that the reply had before ours was put in front of it. */
  sendThroughFastify (payload: unknown): void {
    withRealSent(this.reply, this.#fastifySend, payload)
  }

  logSecondError (source: string, error: unknown): void {
    logSecondError(this, source, error)
  }

  /** A failed request and its error page share the `errorId`, and the caller is authenticated once for both. */
  #inherit ({ errorId, identity, request, route: { scope: { policy } } }: Exchange): void {
    this.#errorId = errorId
    if (identity === undefined || identity.kind === 'unknown') return
    if (policy.authenticator !== this.#route.scope.policy.authenticator) return
    this.#identity = identity
    for (const name of ['user', policy.userDecorator]) Reflect.set(this.request, name, Reflect.get(request, name))
  }
}
