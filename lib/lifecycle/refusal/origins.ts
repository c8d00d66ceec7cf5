import { AsyncLocalStorage, executionAsyncId } from 'node:async_hooks'

/**
 * Whose code is running, once a request has been refused.
 *
 * - `answer`: Fastify and the app's hooks and error handlers, at work on the response to the refusal.
 * - `caller`: the code that has called `sendError`, and has carried on.
 * - `unknown`: either of them. A pooled client, for one, calls back without the context in which it was asked.
 */
export type Origin = 'answer' | 'caller' | 'unknown'

interface CallerMark {
  readonly asyncId: number
  /**
   * Whether the mark has ended with the caller's own code, as it does in a promise's callback or a route's handler.
   * Elsewhere it stays on the socket, timer or queue that has called the caller, and passes to their other work too.
   */
  isExact: boolean
}

const context = new AsyncLocalStorage<object | undefined>()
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
  #callerMark: CallerMark | undefined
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

  /** Whether the caller is an async function or a route's handler, as opposed to a hook or a callback. */
  get hasExactMark (): boolean {
    return this.#callerMark?.isExact === true
  }

  /** Whether the running code has the caller's context. Unless the mark is exact, that is only a hint. */
  get isMarked (): boolean {
    const mark = this.#callerMark
    // Before Node 24, a socket or timer that has called the caller has its mark whenever it calls anything else.
    const isReentered = mark?.asyncId !== 0 && mark?.asyncId === executionAsyncId()
    return this.#isTracking && mark !== undefined && context.getStore() === mark && !isReentered
  }

  get current (): Origin {
    if (this.#isInAnswer || (this.#isTracking && context.getStore() === this.#answerMark)) return 'answer'
    if (this.#turn !== 'unknown') return this.#turn
    return this.hasExactMark && this.isMarked ? 'caller' : 'unknown'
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
    void resolved.then(() => {
      // A microtask gets ahead of a tick only if the caller itself ran in a microtask.
      if (this.#callerMark !== undefined && this.#turn === 'caller') this.#callerMark.isExact = true
      this.#turn = this.#callerMark === undefined ? 'unknown' : 'answer'
    })
  }

  /** For `sendError` to call as it returns, if the answer is still under way. What follows is the caller's. */
  markCaller (): void {
    this.#callerMark = { asyncId: executionAsyncId(), isExact: false }
    // Between the microtask that ends the caller's turn and this one, there are only those that the answer has queued.
    void resolved.then(() => { this.#turn = 'unknown' })
    if (this.#isTracking) context.enterWith(this.#callerMark)
  }

  /** For when the caller has returned, or reached its first `await`. What runs next isn't its doing. */
  endMark (): void {
    if (this.#callerMark === undefined) return
    this.#callerMark.isExact = true
    if (this.#isTracking) context.enterWith(undefined)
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
}
