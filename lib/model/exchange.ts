import { randomUUID } from 'node:crypto'
import type { OutgoingHttpHeaders } from 'node:http'
import type { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Denial, Identity } from '../auth/index.js'
import { isReallySent, keepsResponseOnTimeout } from '../fastify/reply.js'
import type { Classifier } from '../pipeline/classify/classifier.js'
import type { Description } from '../pipeline/describe/index.js'
import type { Refusal } from '../request/forgotten-return/index.js'
import type { PendingCheck } from '../request/pending-check.js'
import { isError, unwrapThrown, WithheldCrash } from '../util/thrown.js'
import type { Failure } from './failure.js'
import type { Route } from './route.js'
import type { Progress, State } from './state.js'

/**
 * Who has raised an error. After `'app'`, a response that was already sent may still go out. After `'fastify'` that
 * response has failed, and after `'timeout'` Fastify has discarded it, from 5.12.9 on.
 */
export type ErrorSource = 'app' | 'fastify' | 'timeout'

/** The error that a request has failed with. */
export interface Raised {
  readonly first: unknown
  /** Differs from `first` once an error handler has thrown something else, or its answer has failed. */
  readonly current: unknown
  /** The errors before the current one, if there were any. */
  readonly earlier: readonly unknown[] | undefined
  /** The status that the reply had when the current error was raised. */
  readonly replyStatus: number
  /** Whether a response failed with the current error, in a hook or a serializer. */
  readonly isFromSending: boolean
  /** Whether the route's handler raised the first error, or a stream that it sent, as opposed to a hook. */
  readonly isFromHandler: boolean
  /** Whether the app's error handlers were given a stand-in, and so can't have dealt with the error. */
  readonly isWithheld: boolean
}

/** A response that the pipeline has made. */
export interface ErrorResponse {
  readonly status: number
  readonly headers: OutgoingHttpHeaders
  readonly body: string | Buffer
}

/** The link between a failed request and the internal request for its error page. */
export interface PageRequest {
  readonly from: Exchange
  /** Called if the page's own request fails. */
  readonly onFailure: (failure: Failure) => void
}

// Registered symbols, because one app can load both the ESM and the CommonJS copy of this package.
export const EXCHANGE = Symbol.for('fastify-error-dispatch.exchange')
/** Identifies the raw request that renders an error page. Nothing on the wire can set a symbol. */
export const PAGE_REQUEST = Symbol.for('fastify-error-dispatch.pageRequest')

export function findExchange (request: FastifyRequest & { [EXCHANGE]?: Exchange | null }): Exchange | undefined {
  return request[EXCHANGE] ?? undefined
}

export function pageRequestOf ({ raw }: { raw: object & { [PAGE_REQUEST]?: PageRequest } }): PageRequest | undefined {
  return raw[PAGE_REQUEST]
}

/** What an exchange tells the rest of the plugin. */
export interface ExchangeListener {
  onFirstFailure (exchange: Exchange): void
  onSecondError (exchange: Exchange, source: string, error: unknown): void
  /** The pipeline has to wait, where Fastify would have answered at once. */
  onPipelineWaits (exchange: Exchange): void
}

/**
 * One request and its response. The hooks tell it what has happened, and only its methods change its fields.
 *
 * One rule decides between responses: the first to pass our `onSend` hook wins, unless the request is refused.
 */
export type Exchange = Readonly<WritableExchange>

export function createExchange (
  request: FastifyRequest, reply: FastifyReply, route: Route, listener: ExchangeListener
): Exchange {
  return new WritableExchange(request, reply, route, listener)
}

class WritableExchange {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  /** The `send` that the reply had before the plugin's was put in front of it. */
  private readonly fastifySend: FastifyReply['send']
  /** The route that the request came in by, even after `reply.callNotFound()`. */
  route: Route
  progress: Progress = 'unchecked'
  state: State = 'open'
  /** How many responses the app has sent, and how many responses have yet to reach our `onSend` hook. */
  sends = 0
  pending = 0
  /** Whether the running code was called by Fastify's `send`, as a synchronous hook is. */
  isInsideSend = false

  identity?: Identity
  /** What any of the strategies has done that matters to an error handler of the app's. */
  strategyHas?: { readonly calledBack?: true, readonly setStatus?: true }
  /** Set for as long as the route's rule has a `check`, and hasn't admitted the caller. */
  pendingCheck?: PendingCheck
  /** How far the rule of the app's not-found handler has got. */
  notFoundRule?: 'asked' | 'passed'
  /** Why the guard has not let the request in. */
  denial?: Denial
  /** What has been worked out about errors before they reached the pipeline, as the guard has to. */
  classifiers?: readonly Classifier[]
  hasFailed?: true
  raised?: Raised
  /** An error that the plugin has raised itself, with the sentence for `why`. */
  ownError?: { readonly error: unknown, readonly reason: string }
  hasCalledAppsErrorHandler?: true
  /** The id that `request.reportError` has given an error handler of the app's. It must find a line. */
  toldErrorId?: string
  /** Set if this exchange only stands beside the request's, for an error that the app has caught. */
  isForHandledError?: true
  refusal?: Refusal
  /** Set if a response of the app's may still be written by Fastify, so that ours has to get there first. */
  hasCompetingResponse?: boolean
  /** The stream of the app's response, once it is through the hooks and Fastify has piped it. */
  pipedStream?: Readable
  /** What the pipeline has made of the failure so far. */
  failure?: Failure
  description?: Description
  errorResponse?: ErrorResponse
  /** The status and type of the response that a failed request is getting, before anything else could change them. */
  head?: { status: number, type: unknown }
  /** Set if the response had begun, and the connection was cut. */
  isCut?: true
  /** Set if the server's `connectionTimeout` has closed the connection. */
  hasTimedOut?: true
  /** Set once a handler that isn't async has returned. */
  hasHandlerReturned?: true
  /** Set once `reply.sent` is overridden. */
  isSentOverridden?: true
  /** Set once the failure has been logged and reported. */
  isRecorded?: true
  /** The last `send` that was dropped: the state at that time, and whether it came from the answer to a refusal. */
  dropped?: { readonly state: State, readonly wasAnswering: boolean }
  /**
   * For a strategy that is asked about a request which has already failed. If it tries to answer, it has not admitted
   * the caller.
   */
  onDroppedSend?: () => void
  onAnswered?: () => void
  /** The payload of the response that was sent before the request failed. */
  private earlierPayload?: unknown
  private readonly listener: ExchangeListener
  private id?: string
  private secondErrors?: readonly unknown[]

  constructor (request: FastifyRequest, reply: FastifyReply, route: Route, listener: ExchangeListener) {
    this.request = request
    this.reply = reply
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only called on this reply
    this.fastifySend = reply.send
    this.route = route
    this.listener = listener
    const pageRequest = pageRequestOf(request)
    if (pageRequest !== undefined) this.inherit(pageRequest.from)
  }

  /** The log must have the id that the client gets, even one that the app's `attributes` has put in. */
  get errorId (): string {
    if (this.toldErrorId !== undefined && this.errorResponse === undefined) return this.toldErrorId
    const sent: unknown = this.description?.attributes.errorId
    return typeof sent === 'string' ? sent : this.id ??= randomUUID()
  }

  /** Whether the response has ended or the reply is hijacked, whatever `reply.sent` has been made to say. */
  get isSent (): boolean {
    return this.isSentOverridden ? isReallySent(this.reply) : this.reply.sent
  }

  /** Whether `sendError` or the guard has refused the request, so that no response of the app's can win. */
  get isRefused (): boolean {
    return this.refusal !== undefined
  }

  /** Whether a response has passed our `onSend` hook, and may still be in the hooks after it. */
  get hasPassedResponse (): boolean {
    const { state } = this
    return state === 'sent' || state === 'streaming' || state === 'late' || state === 'answered'
  }

  /** Whether the pipeline has taken the failure. From then on, only its response can go out. */
  get isInPipeline (): boolean {
    return this.state === 'preparing' || this.errorResponse !== undefined
  }

  /** Whether the answer to a failure is being made or sent, by the pipeline or by an error handler. */
  get hasAnswerToFailure (): boolean {
    return this.state === 'preparing' || this.state === 'answering' || this.state === 'answered'
  }

  isCurrentError (error: unknown): boolean {
    return this.raised !== undefined && Object.is(unwrapThrown(error), this.raised.current)
  }

  reached (progress: Progress): void {
    this.progress = progress
  }

  /** A catch-all route has passed an unknown URL on to another scope, whose guard has yet to see the request. */
  handedOver (route: Route): void {
    // That scope's strategies can't run, as they may need its decorators.
    if (route.scope.policy.authenticator !== this.route.scope.policy.authenticator) this.identity = { kind: 'unknown' }
    this.route = route
    this.progress = 'unchecked'
  }

  identified (identity: Identity): void {
    this.identity = identity
  }

  strategyDid (what: 'calledBack' | 'setStatus'): void {
    this.strategyHas = { ...this.strategyHas, [what]: true }
  }

  checksAwaited (pendingCheck: PendingCheck): void {
    this.pendingCheck = pendingCheck
  }

  checksPassed (): void {
    this.pendingCheck = undefined
  }

  notFoundRuleWas (state: 'asked' | 'passed'): void {
    this.notFoundRule = state
  }

  denied (denial: Denial): void {
    this.denial = denial
  }

  classifiedAhead (classifier: Classifier): void {
    this.classifiers = [classifier, ...this.classifiers ?? []]
  }

  refused (refusal: Refusal): Refusal {
    return this.refusal = refusal
  }

  handlerReturned (): void {
    this.hasHandlerReturned = true
  }

  timedOut (): void {
    this.hasTimedOut = true
  }

  sentOverridden (): void {
    this.isSentOverridden = true
  }

  sendDropped (): void {
    this.dropped = { state: this.state, wasAnswering: this.refusal?.isAnswering === true }
  }

  listenForDroppedSend (listener: (() => void) | undefined): void {
    this.onDroppedSend = listener
  }

  listenForAnswer (listener: () => void): void {
    this.onAnswered = listener
  }

  streamPiped (stream: Readable): void {
    this.pipedStream = stream
  }

  /** A response of the app's may be written at any moment, so ours can't wait for a handler, a page or a hook. */
  answerIsUrgent (): void {
    this.hasCompetingResponse = true
  }

  /** Calls the `send` that the plugin's stands in front of. */
  passToFastify (payload: unknown): void {
    const { reply, fastifySend, refusal, isInsideSend } = this
    this.isInsideSend = true
    try {
      if (refusal === undefined) fastifySend.call(reply, payload)
      else refusal.answer(fastifySend.bind(reply, payload))
    } finally {
      this.isInsideSend = isInsideSend
    }
  }

  /** The app, or an error handler of the app's, is calling `reply.send` with a response. */
  responseSent (payload: unknown): void {
    if (!this.hasFailed) this.earlierPayload = payload
    this.sends++
    this.pending++
    if (this.state === 'open') this.state = 'sending'
    else if (this.state === 'failed' || this.state === 'handling') this.state = 'answering'
    this.answerSettled()
  }

  /** That call has thrown before the response got anywhere. */
  responseWithdrawn (stateBefore: State): void {
    this.sends--
    this.pending--
    if (this.state === 'sending' || this.state === 'answering') this.state = stateBefore
  }

  /** An error is on its way to the next error handler. */
  errorRaised (error: unknown, source: ErrorSource): void {
    if (this.isInPipeline) return this.anotherErrorRaised(error)
    this.noteError(error, source)
    const hasWinner = source === 'app' && this.hasPassedResponse && this.state !== 'streaming'
    if (hasWinner) this.keepHead()
    else this.head = undefined
    // Where Fastify keeps a response that has yet to reach our hook, a timeout is like any other error.
    const isLikeAppsError = source === 'timeout' && !this.hasPassedResponse && this.keepsResponseOnTimeout()
    if (source === 'app' || isLikeAppsError) {
      this.hasCompetingResponse ||= this.hasPassedResponse
      return this.fail(hasWinner ? 'late' : 'failed')
    }
    // After a forgotten `return` there are two responses, and Fastify doesn't say which of them has failed.
    if (source === 'fastify') this.hasCompetingResponse ||= this.sends > 1
    else this.hasCompetingResponse = this.sends > 0 && this.keepsResponseOnTimeout()
    this.sends = this.pending = 0
    this.fail('failed')
  }

  /** An error has come when the response had ended. */
  errorRaisedAfterEnd (error: unknown): void {
    if (this.hasFailed) {
      this.anotherErrorRaised(error)
      return this.answerSettled()
    }
    this.noteError(error, 'app')
    this.fail('late')
  }

  /** Nothing more will be said about the failure: it has its answer, or an error handler has ended without one. */
  answerSettled (): void {
    this.onAnswered?.()
  }

  errorIdTold (errorId: unknown): void {
    this.toldErrorId ??= typeof errorId === 'string' ? errorId : this.errorId
  }

  /** An exchange in which the route has thrown this error. It has an id of its own, and is never answered. */
  forHandledError (error: unknown): Exchange {
    const other = new WritableExchange(this.request, this.reply, this.route, this.listener)
    other.id = undefined
    other.identity = this.identity
    other.isForHandledError = true
    other.raised = {
      first: error, current: error, earlier: undefined, replyStatus: 200, isFromSending: false, isFromHandler: true,
      isWithheld: false
    }
    return other
  }

  appsErrorHandlerCalled (): void {
    this.hasCalledAppsErrorHandler = true
  }

  /** The plugin has raised this error itself, for this reason. */
  explained (error: unknown, reason: string): void {
    this.ownError = { error, reason }
  }

  /** Fastify is calling an error handler. If the error is new, or an answer had been sent, that answer has failed. */
  errorHandlerCalled (error: unknown): void {
    const hadAnswer = this.state === 'answering' || this.state === 'answered'
    if (hadAnswer || !this.isCurrentError(error)) this.errorRaised(error, 'fastify')
    if (this.state !== 'late' && this.state !== 'preparing') this.state = 'handling'
  }

  pipelineStarted (): void {
    this.fail('preparing')
  }

  pipelineWaits (): void {
    this.listener.onPipelineWaits(this)
  }

  classified (failure: Failure): Failure {
    return this.failure = failure
  }

  described (description: Description): Description {
    return this.description = description
  }

  pipelineAnswered (response: ErrorResponse): void {
    this.errorResponse = response
    this.head = { status: response.status, type: response.headers['content-type'] }
    this.pending++
    this.state = 'answering'
    this.answerSettled()
  }

  /**
   * A payload has reached our `onSend` hook. It may pass, is dropped, or has the pipeline's response put in its place.
   * The last is for Fastify's own error body, which nobody has given to `reply.send`, and for a payload that may be
   * the one that was refused.
   */
  payloadArrived (payload: unknown, isStream: boolean): 'pass' | 'drop' | 'replace' {
    const { state } = this
    const wasSent = this.pending > 0
    if (wasSent) this.pending--
    if (!this.hasFailed) {
      this.state = isStream ? 'streaming' : 'sent'
      return 'pass'
    }
    if (state === 'preparing' || state === 'answered') return 'drop'
    if (state === 'answering' && this.errorResponse !== undefined) return this.answerPassed()
    if (state !== 'answering' && !wasSent) return 'replace'
    const mayBeRefusedResponse = this.pending > 0 && this.refusal?.isAnswering === false
    if (mayBeRefusedResponse) return payload === this.earlierPayload ? 'drop' : 'replace'
    if (state === 'answering') return this.answerPassed()
    if (this.isRefused) return 'drop'

    // A response that was sent before the error has got here before the answer to the error.
    this.hasCompetingResponse = true
    if (isStream) return 'pass'
    this.state = 'late'
    this.keepHead()
    this.answerSettled()
    return 'pass'
  }

  /** The response to the failure has passed our `onSend` hook, or has been written without the hooks. */
  answerPassed (): 'pass' {
    this.state = 'answered'
    this.answerSettled()
    return 'pass'
  }

  connectionCut (): void {
    this.isCut = true
  }

  recorded (): void {
    this.isRecorded = true
    this.refusal?.close()
  }

  keepHead (): void {
    this.head ??= { status: this.reply.statusCode, type: this.reply.getHeader('content-type') }
  }

  /** For an error that is met while a failure is being handled, and that must not replace it. */
  logSecondError (source: string, error: unknown): void {
    // The same error may come by several ways, such as the handler's wrapper and then `reply.send`.
    if (this.hasLoggedSecondError(error)) return
    this.secondErrors = [...this.secondErrors ?? [], error]
    this.listener.onSecondError(this, source, error)
  }

  hasLoggedSecondError (error: unknown): boolean {
    return this.secondErrors?.includes(error) === true
  }

  private keepsResponseOnTimeout (): boolean {
    return keepsResponseOnTimeout(this.reply.server.version)
  }

  /** For an error that comes too late to change the answer. */
  private anotherErrorRaised (given: unknown): void {
    const error = unwrapThrown(given)
    if (!this.isCurrentError(error)) this.logSecondError('The request, which already had its answer,', error)
  }

  private noteError (given: unknown, source: ErrorSource): void {
    const error = unwrapThrown(given)
    const { raised, reply: { statusCode: replyStatus } } = this
    const isFromSending = source === 'fastify' && this.sends > 0 && isError(error)
    if (raised !== undefined) {
      if (Object.is(error, raised.current)) return
      if (this.isRecorded) this.anotherErrorRaised(error)
      const earlier = [...raised.earlier ?? [], raised.current]
      this.raised = { ...raised, current: error, earlier, replyStatus, isFromSending }
      return
    }
    // A handler that isn't wrapped doesn't say when it starts, so all that follows our `preHandler` counts as its.
    const hasHandlerStarted = this.progress === 'handler' || (this.progress === 'preHandler' && !this.route.isWrapped)
    const isFromSendingHook = source === 'fastify' && this.state !== 'streaming' && isError(error)
    const isWithheld = error !== given && given instanceof WithheldCrash
    const isFromHandler = hasHandlerStarted && !isFromSendingHook
    this.raised = {
      first: error, current: error, earlier: undefined, replyStatus, isFromSending, isFromHandler, isWithheld
    }
  }

  /** Every failure comes through here, and so is recorded once. */
  private fail (state: State): void {
    this.state = state
    if (this.hasFailed) return
    this.hasFailed = true
    this.listener.onFirstFailure(this)
  }

  /** A failed request and its error page share the `errorId`, and the caller is authenticated once for both. */
  private inherit ({ errorId, identity, request, route: { scope: { policy } } }: Exchange): void {
    this.id = errorId
    if (identity === undefined || identity.kind === 'unknown') return
    if (policy.authenticator !== this.route.scope.policy.authenticator) return
    this.identity = identity
    policy.copyUser(request, this.request)
  }
}
