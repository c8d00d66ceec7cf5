import type { OutgoingHttpHeaders } from 'node:http'
import type { FastifyReply } from 'fastify'
import { isAwaitingErrorHandler, markAwaitingErrorHandler, stillHasType } from '../fastify/error-handlers.js'
import { MOVES, NOT_FAILED, type Event, type State } from './states.js'

/** A response that our pipeline has made. */
export interface ErrorResponse {
  readonly status: number
  readonly headers: OutgoingHttpHeaders
  readonly body: string | Buffer
}

/**
 * Where an error comes from.
 *
 * - `'send'`: it was thrown by the app, or given to `reply.send`.
 * - `'sendError'`: it was given to `reply.sendError`, whose caller may carry on as if nothing had happened.
 * - `'fastify'`: Fastify met it while it was sending a response, which is therefore dead.
 */
export type ErrorSource = 'send' | 'sendError' | 'fastify'

/** What our `onSend` hook is looking at. */
export type Payload = 'app' | 'error-handler' | 'ours' | 'stock-error' | 'unwanted'

/** The error that failed a request. */
interface Raised {
  readonly first: unknown
  /** Differs from `first` once an error handler has thrown something else. */
  current: unknown
  readonly source: ErrorSource
  /** The state that the response was in. */
  readonly during: State
}

/** The state of one response, and the only code that changes it. */
export class ResponseState {
  readonly #reply: FastifyReply
  readonly #mayHaveOwnErrorHandler: boolean
  #state: State = 'open'
  #raised: Raised | undefined
  /** The state of a response of the app's that was on its way out when the error came, for as long as it still is. */
  #overtaken: 'answering' | 'answered' | undefined
  /** The response to the failure, whether ours or an error handler's. */
  #answer: { status: number, type: unknown, ours?: ErrorResponse } | undefined

  constructor (reply: FastifyReply, mayHaveOwnErrorHandler: boolean) {
    this.#reply = reply
    this.#mayHaveOwnErrorHandler = mayHaveOwnErrorHandler
  }

  get state (): State {
    // Fastify doesn't say when it calls an app's error handler, so that move is noticed afterwards.
    if (this.#state === 'failed' && this.#mayHaveOwnErrorHandler && !isAwaitingErrorHandler(this.#reply)) {
      this.#move('errorHandler')
    }
    return this.#state
  }

  get hasFailed (): boolean {
    return !NOT_FAILED.includes(this.#state)
  }

  get raised (): Readonly<Raised> | undefined {
    return this.#raised
  }

  get overtaken (): 'answering' | 'answered' | undefined {
    return this.#overtaken
  }

  /** Our response, once it is on its way. */
  get ours (): ErrorResponse | undefined {
    return this.#answer?.ours
  }

  /** The status of the response to the failure, while that is in its hooks. */
  get pendingStatus (): number | undefined {
    return this.#answer !== undefined && stillHasType(this.#reply, this.#answer.type) ? this.#answer.status : undefined
  }

  /**
   * Whether the failure has the reply to itself. A hook or handler that forgot its `return` would otherwise
   * carry on and answer too. An app's error handler has the reply as it would without the plugin, except
   * that its response is kept safe from whoever called `sendError`.
   */
  get isLocked (): boolean {
    const { state } = this
    if (state === 'failed' || state === 'preparing') return true
    return this.pendingStatus !== undefined && (this.ours !== undefined || this.#raised?.source === 'sendError')
  }

  /**
   * Whether ours has to be written without the `onSend` hooks, because a response of the app's is in them.
   * After `sendError` that one may never come out, so the hooks are only skipped once it is past ours.
   */
  get mustSkipHooks (): boolean {
    return this.#overtaken === 'answered' || (this.#overtaken === 'answering' && this.#raised?.source !== 'sendError')
  }

  isCurrentError (value: unknown): boolean {
    return this.#raised !== undefined && Object.is(value, this.#raised.current)
  }

  /** The route's handler has thrown. Fastify is about to pass the value to `reply.send`, even if it is no `Error`. */
  handlerThrew (error: unknown): void {
    this.#raised = { first: error, current: error, source: 'send', during: this.#state }
  }

  /** An error is on its way to the next error handler. */
  errorRaised (error: unknown, source: ErrorSource): void {
    const before = this.state
    if (this.#raised === undefined) this.#raised = { first: error, current: error, source, during: before }
    else this.#raised.current = error
    this.#answer = undefined
    this.#move('error')

    if (source !== 'fastify' && before === 'answering') this.#overtaken = 'answering'
    if (source !== 'fastify' && (before === 'answered' || before === 'streaming')) this.#overtaken = 'answered'
    if (source === 'sendError' && before === 'sent') this.#overtaken = 'answered'
    if (this.#state !== 'failed') return
    // The reply can't be locked while a response that is ahead of a thrown error may yet be written.
    if (this.#overtaken !== undefined && source !== 'sendError') this.#move('errorHandler')
    else if (this.#mayHaveOwnErrorHandler) markAwaitingErrorHandler(this.#reply)
  }

  /** Our pipeline takes over. */
  preparing (): void {
    this.#answer = undefined
    this.#move('prepare')
  }

  /** The app, or an error handler of the app's, has called `reply.send` with a response. */
  appSends (): void {
    // A second response, after a forgotten `return`. If one of the two fails, the other is still on its way.
    if (this.#state === 'answering' || this.#state === 'answered') this.#overtaken = this.#state
    this.#answer = undefined
    this.#move('send')
  }

  /** That call has returned, and Fastify has given the response its type. */
  appSent (): void {
    if (this.#state !== 'sending' && this.#state !== 'sent') return
    this.#answer ??= { status: this.#reply.statusCode, type: this.#reply.getHeader('content-type') }
  }

  /** That call has thrown, so there is no response on its way. */
  appSendFailed (before: State): void {
    if (this.#state !== 'preparing' && this.ours === undefined) this.#state = before
  }

  weSend (ours: ErrorResponse): void {
    this.#answer = { status: ours.status, type: ours.headers['content-type'], ours }
    this.#move('send')
  }

  /** A payload has reached our `onSend` hook. */
  payloadArrived (): Payload {
    const before = this.state
    this.#move('onSend')
    if (!this.hasFailed) return 'app'
    if (before === 'sending') return this.ours === undefined ? 'error-handler' : 'ours'
    if (this.#overtaken !== 'answering') return before === 'handling' ? 'stock-error' : 'unwanted'

    // As without the plugin, a response that is ahead of a thrown error may still get through.
    const getsThrough = before === 'handling' && this.#raised?.source !== 'sendError'
    this.#overtaken = getsThrough ? 'answered' : undefined
    return getsThrough ? 'app' : 'unwanted'
  }

  streamStarted (): void {
    this.#move('stream')
  }

  #move (event: Event): void {
    this.#state = MOVES[this.#state][event] ?? this.#state
  }
}
