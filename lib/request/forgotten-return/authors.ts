import { AsyncLocalStorage, executionAsyncId } from 'node:async_hooks'

/**
 * Whose code is running, once a request has been refused.
 *
 * - `answer`: Fastify and the app's hooks and error handlers, at work on the response to the refusal.
 * - `refuser`: the code that has called `sendError`, and has carried on.
 * - `unknown`: either of them. A pooled client, for one, calls back without the context in which it was asked.
 */
export type Author = 'answer' | 'refuser' | 'unknown'

interface RefuserContext {
  readonly asyncId: number
  /**
   * Whether the context has ended with the refuser's own code, as it does in a promise's callback or a route's handler.
   * Elsewhere it stays on the socket, timer or queue that has called the refuser, and passes to their other work too.
   */
  isExact: boolean
}

const storage = new AsyncLocalStorage<object | undefined>()
const resolved = Promise.resolve()
let trackers = 0

/**
 * Tells the author of the running code. It always knows that until the refuser returns or awaits. After that it needs
 * an asynchronous context, which slows every promise of the process before Node 24, and so is only on between `track`
 * and `stopTracking`.
 */
export class Authors {
  // The contexts hold no reference to the request, since a pooled connection can keep one for as long as it lives.
  readonly #answerContext = {}
  #refuserContext: RefuserContext | undefined
  #isTracking = false
  #isInAnswer = false
  #running: Author = 'unknown'

  get isTracking (): boolean {
    return this.#isTracking
  }

  /** Whether there is a refuser that isn't known to have stopped. */
  get hasRefuser (): boolean {
    return this.#refuserContext !== undefined
  }

  /** Whether the refuser has yet to return, or to reach its first `await`. */
  get isRefusersRun (): boolean {
    return this.#running === 'refuser' && !this.#isInAnswer
  }

  /** Whether the refuser is an async function or a route's handler, as opposed to a hook or a callback. */
  get hasExactContext (): boolean {
    return this.#refuserContext?.isExact === true
  }

  /** Whether the running code has the refuser's context. Unless the context is exact, that is only a hint. */
  get isInRefusersContext (): boolean {
    const context = this.#refuserContext
    // Before Node 24, a socket or timer that has called the refuser has its context whenever it calls anything else.
    const isReentered = context?.asyncId !== 0 && context?.asyncId === executionAsyncId()
    return this.#isTracking && context !== undefined && storage.getStore() === context && !isReentered
  }

  get current (): Author {
    if (this.#isInAnswer || (this.#isTracking && storage.getStore() === this.#answerContext)) return 'answer'
    if (this.#running !== 'unknown') return this.#running
    return this.hasExactContext && this.isInRefusersContext ? 'refuser' : 'unknown'
  }

  runAnswer<Result> (work: () => Result): Result {
    const wasInAnswer = this.#isInAnswer
    this.#isInAnswer = true
    try {
      return this.#isTracking ? storage.run(this.#answerContext, work) : work()
    } finally {
      this.#isInAnswer = wasInAnswer
    }
  }

  /**
   * For `sendError` to call before it starts the answer. Callbacks run in the order in which they were queued, so
   * these two end the refuser's synchronous run ahead of any that the answer queues.
   */
  startRefusersRun (): void {
    this.#running = 'refuser'
    process.nextTick(() => { this.#running = 'unknown' })
    void resolved.then(() => {
      // A microtask gets ahead of a tick only if the refuser itself ran in a microtask.
      if (this.#refuserContext !== undefined && this.#running === 'refuser') this.#refuserContext.isExact = true
      this.#running = this.#refuserContext === undefined ? 'unknown' : 'answer'
    })
  }

  /** For `sendError` to call as it returns, if the answer is still under way. What follows is the refuser's. */
  enterRefusersContext (): void {
    this.#refuserContext = { asyncId: executionAsyncId(), isExact: false }
    // Between the microtask that ends the refuser's synchronous run and this one, there are only those that the answer
    // has queued.
    void resolved.then(() => { this.#running = 'unknown' })
    if (this.#isTracking) storage.enterWith(this.#refuserContext)
  }

  /** For when the refuser has returned, or reached its first `await`. What runs next isn't its doing. */
  leaveRefusersContext (): void {
    if (this.#refuserContext === undefined) return
    this.#refuserContext.isExact = true
    if (this.#isTracking) storage.enterWith(undefined)
  }

  forgetRefuser (): void {
    this.#refuserContext = undefined
    if (this.#running === 'refuser') this.#running = 'unknown'
  }

  track (): void {
    if (!this.#isTracking) trackers++
    this.#isTracking = true
  }

  stopTracking (): void {
    if (this.#isTracking && --trackers === 0) storage.disable()
    this.#isTracking = false
  }
}
