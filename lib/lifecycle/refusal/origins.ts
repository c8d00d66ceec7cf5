import { AsyncLocalStorage, executionAsyncId } from 'node:async_hooks'

/**
 * Whose code is running, once a request has been refused.
 *
 * - `answer`: Fastify and the app's hooks and error handlers, at work on the response to the refusal.
 * - `caller`: the code that has called `sendError`, and has carried on.
 * - `unknown`: either of them. A pooled client, for one, calls back without the context in which it was asked.
 */
export type Origin = 'answer' | 'caller' | 'unknown'

const context = new AsyncLocalStorage<object>()
const resolved = Promise.resolve()
let trackers = 0

/**
 * Tells the origin of the running code. It always knows that for the turn of the refusal. For later turns it needs an
 * asynchronous context, which slows every promise of the process before Node 24, and so is only on between `track`
 * and `stopTracking`.
 */
export class Origins {
  // The marks hold no reference to the request, since a pooled connection can keep one for as long as it lives.
  readonly #answerMark = {}
  #callerMark: { asyncId: number } | undefined
  #isTracking = false
  #isInAnswer = false
  #turn: Origin = 'unknown'

  get isTracking (): boolean {
    return this.#isTracking
  }

  /** Whether there is a caller of `sendError` that isn't known to have stopped. */
  get hasCaller (): boolean {
    return this.#callerMark !== undefined
  }

  /** Whether the caller of `sendError` has yet to return, or to reach its first `await`. */
  get isCallersTurn (): boolean {
    return this.#turn === 'caller' && !this.#isInAnswer
  }

  get current (): Origin {
    const mark = this.#isTracking ? context.getStore() : undefined
    if (this.#isInAnswer || mark === this.#answerMark) return 'answer'
    if (this.#turn !== 'unknown') return this.#turn
    return mark !== undefined && mark === this.#callerMark && !this.#isReentered() ? 'caller' : 'unknown'
  }

  runAnswer<Result> (work: () => Result): Result {
    const wasInAnswer = this.#isInAnswer
    this.#isInAnswer = true
    try {
      return this.#isTracking ? context.run(this.#answerMark, work) : work()
    } finally {
      this.#isInAnswer = wasInAnswer
    }
  }

  /**
   * For `sendError` to call before it starts the answer. Callbacks run in the order in which they were queued, so
   * these two end the caller's turn ahead of any that the answer queues.
   */
  startCallersTurn (): void {
    this.#turn = 'caller'
    process.nextTick(() => { this.#turn = 'unknown' })
    void resolved.then(() => { this.#turn = this.#callerMark === undefined ? 'unknown' : 'answer' })
  }

  /** For `sendError` to call as it returns, if the answer is still under way. What follows is the caller's. */
  markCaller (): void {
    this.#callerMark = { asyncId: executionAsyncId() }
    // Between the microtask that ends the caller's turn and this one, there are only those that the answer has queued.
    void resolved.then(() => { this.#turn = 'unknown' })
    if (this.#isTracking) context.enterWith(this.#callerMark)
  }

  forgetCaller (): void {
    this.#callerMark = undefined
    if (this.#turn === 'caller') this.#turn = 'unknown'
  }

  track (): void {
    if (!this.#isTracking) trackers++
    this.#isTracking = true
  }

  stopTracking (): void {
    if (this.#isTracking && --trackers === 0) context.disable()
    this.#isTracking = false
  }

  /** Before Node 24 the mark stays on the socket or timer that has called the caller, which may call others too. */
  #isReentered (): boolean {
    const asyncId = executionAsyncId()
    return asyncId !== 0 && asyncId === this.#callerMark?.asyncId
  }
}
