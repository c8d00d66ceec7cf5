import { discard, muted, streamOf } from '../../fastify/streams.js'
import type { Exchange } from '../../model/exchange.js'
import { respondNow } from '../../pipeline/respond.js'
import { membersOf } from '../../util/values.js'
import { Authors } from './authors.js'
import { limitWait } from './second-answers.js'

/** A call of the reply that waits until it is known whose it was. */
interface DeferredCall {
  readonly method: string
  readonly args: unknown[]
}

export type Action = 'pass' | 'drop' | 'deferred'
export type RefusersResult = 'the reply' | 'a settled promise' | 'something else'

const STATUS_SETTERS = ['code', 'status']
const SENDERS = ['send', 'sendError', 'redirect']
/** The methods of the reply that are judged here. `send` and `sendError` call `judgeSend` themselves. */
const INTERCEPTED = [...STATUS_SETTERS, 'header', 'removeHeader', 'type', 'redirect']
const RAW_WRITERS = ['writeHead', 'write', 'end']

/**
 * A request that `reply.sendError` or the guard has refused. The refuser, which is the code that has done so, may
 * carry on with the very reply that the app's hooks and error handlers use to answer the refusal. So each use of the
 * reply is judged by its author. The answer's takes effect, and the refuser's doesn't.
 *
 * A use of unknown author takes effect as in Fastify alone, so that no correct app goes without its answer. But while
 * an async error handler is at work, it is put aside until that handler turns out to have no other answer.
 */
export class Refusal {
  readonly #exchange: Exchange
  readonly #authors = new Authors()
  #isIntercepting = false
  /** Whether the refuser may still be running, or may yet let the lifecycle go on. */
  #isRefuserAtWork = false
  /** Set if the refuser is an async handler that has ended without waiting for the answer. */
  #isOverdue = false
  /** The promise of the error handler that is at work, unless that handler has left its answer to a callback. */
  #handlersPromise: Promise<unknown> | undefined
  #deferred: DeferredCall[] = []

  constructor (exchange: Exchange) {
    this.#exchange = exchange
  }

  /** Whether the running code is known to be at work on the answer. */
  get isAnswering (): boolean {
    return this.#authors.current === 'answer'
  }

  /** Passes the refusal on, synchronously. Only the refuser is expected to carry on. */
  start (by: 'guard' | 'sendError', passOn: () => void): void {
    const hasRefuser = by === 'sendError' && !this.#isIntercepting
    if (this.#exchange.route.mayHaveOwnErrorHandler) this.#track()
    if (hasRefuser) this.#authors.startRefusersRun()
    this.#authors.runAnswer(passOn)
    if (this.#exchange.isSent) return this.close()

    if (!this.#isIntercepting) this.#interceptReply()
    if (!hasRefuser) return
    this.#isRefuserAtWork = true
    this.#authors.enterRefusersContext()
    // A hook in callback style shares its context with the queue that called it, and so may an error handler:
    //   preHandler: (request, reply) => queue.push(() => reply.sendError(403))
    //   errorHandler: (error, request, reply) => queue.push(() => reply.sent || reply.send(error))
    // That handler must not read `reply.sent` as true, so such a refuser counts as finished after these microtasks.
    // test/promises/compare-refusals.ts generates these apps.
    if (this.#authors.isTracking) afterMicrotasks(() => { this.#isRefuserAtWork &&= this.#authors.hasExactContext })
  }

  /** Runs a step of the answer. */
  answer<Result> (step: () => Result): Result {
    return this.#authors.runAnswer(step)
  }

  /** Runs a step of the answer in which the app's code may use the reply later on, as a page function may. */
  answerLater<Result> (step: () => Result): Result {
    this.#track()
    return this.answer(step)
  }

  /** Runs an error handler of the app's as a part of the answer, and gives what Fastify is to get from it. */
  runErrorHandler (handler: () => unknown): unknown {
    const { isAnswering } = this
    this.#handlersPromise = undefined
    const result = this.#authors.runAnswer(handler)
    if (!(result instanceof Promise)) return result

    this.#handlersPromise = result
    // Fastify deals with a rejection.
    result.then(value => value === undefined && this.#handlerGaveNothing(result), () => {})
    if (isAnswering) return result
    // An `onError` hook has lost the context, so Fastify would send the handler's result from outside it.
    return { then: (...callbacks: Parameters<typeof result.then>) => this.answer(() => result.then(...callbacks)) }
  }

  /** An error handler has passed the error on, so it has sent nothing. */
  errorPassedOn (): void {
    this.#settleDeferred(false)
  }

  /** What becomes of a call of `reply.send` or `reply.sendError`, before the pipeline has taken the refusal. */
  judgeSend (method: 'send' | 'sendError', payload: unknown): Action {
    const author = this.#authors.current
    if (author === 'answer') {
      this.#settleDeferred(false)
      return 'pass'
    }
    if (!this.#isErrorHandlerAtWork()) return 'drop'
    if (author === 'refuser') {
      // This may be an error handler's answer after all. Fastify alone has answered by now, so nothing is waited for.
      if (this.#isOverdue && this.#handlersPromise === undefined) this.#answerNow()
      return 'drop'
    }
    if (this.#isLikelyRefusersFile(payload)) {
      this.#answerNow()
      return 'drop'
    }
    if (this.#handlersPromise === undefined) return this.#authors.isInRefusersContext ? 'drop' : 'pass'
    return this.#defer({ method, args: [muted(payload)] })
  }

  /**
   * Whether `reply.sent` is to be true for the running code. That stops the refuser, and the lifecycle that the refuser
   * would let go on.
   */
  countsAsSent (): boolean {
    if (!this.#isRefuserAtWork || this.isAnswering) return false
    const { isTracking, isRefusersRun, isInRefusersContext, hasExactContext } = this.#authors
    const isHook = this.#exchange.progress !== 'handler'
    if (isTracking) return isRefusersRun || isInRefusersContext
    if (!isHook) return isRefusersRun || (hasExactContext && !this.#exchange.hasHandlerReturned)
    // Without a context, an `onSend` hook that runs later would be taken for the refuser. Fastify asks once after
    // each hook, and stops for good, so this ends when the microtasks that are under way have run.
    afterMicrotasks(() => { this.#isRefuserAtWork = false })
    return true
  }

  /** Something has begun to wait for the response: an `await reply`, or an async function that returns the reply. */
  replyAwaited (): void {
    if (this.isAnswering) this.#leaveAnswerToCallback()
    else this.refuserReturned('the reply')
  }

  /** The route's handler has called `sendError`, and has now returned or reached its first `await`. */
  handlerYielded (): void {
    this.#authors.leaveRefusersContext()
  }

  /** The refuser has returned. Unless it waits for the reply, it may have left a callback or a pipe behind. */
  refuserReturned (result: RefusersResult): void {
    this.#isRefuserAtWork = false
    if (result === 'the reply') this.#authors.forgetRefuser()
    if (result === 'a settled promise') this.#isOverdue = true
  }

  /** The response is over. */
  close (): void {
    this.#authors.stopTracking()
    for (const { args: [payload] } of this.#deferred.splice(0)) discard(payload, this.#exchange.reply)
  }

  #answerNow (): void {
    this.answer(() => respondNow(this.#exchange))
  }

  #track (): void {
    // Nothing would end the tracking once the failure has been recorded.
    if (!this.#exchange.isRecorded) this.#authors.track()
  }

  /** An error handler that isn't wrapped doesn't say when it starts. */
  #isErrorHandlerAtWork (): boolean {
    const { state, route } = this.#exchange
    return state === 'handling' || (state === 'failed' && !route.isWrapped)
  }

  /**
   * A stream with the status of a success, while the refuser may be carrying on. In Fastify alone an error handler's
   * answer can overtake such a stream, so to let it through could give away more than Fastify does.
   */
  #isLikelyRefusersFile (payload: unknown): boolean {
    if (!this.#authors.hasRefuser || streamOf(payload) === undefined) return false
    return Number(lastStatusIn(this.#deferred) ?? this.#exchange.reply.statusCode) < 300
  }

  #handlerGaveNothing (promise: Promise<unknown>): void {
    if (this.#handlersPromise !== promise) return
    this.#leaveAnswerToCallback()
    // The handler's answer may have been taken for the refuser's. Fastify would now send an empty success.
    const { state, dropped, reply } = this.#exchange
    if (state === 'handling' && dropped?.state === state && reply.statusCode < 300) this.#answerNow()
  }

  #leaveAnswerToCallback (): void {
    this.#handlersPromise = undefined
    this.#settleDeferred(true)
  }

  /**
   * Makes the calls that were put aside, up to the first that sends. If the handler has another answer, then that
   * send wasn't the handler's, and neither were the status and headers that go with it. While a check is pending,
   * only an error is taken for the handler's, since anything else may be the late answer of a cache.
   */
  #settleDeferred (isHandlersAnswer: boolean): void {
    const { reply, pendingCheck } = this.#exchange
    const calls = this.#deferred.splice(0)
    const firstSend = calls.findIndex(isSend)
    const isMade = isHandlersAnswer && (pendingCheck === undefined || isErrorAnswer(calls.slice(0, firstSend + 1)))
    const count = firstSend === -1 ? calls.length : isMade ? firstSend + 1 : 0
    for (const { method, args } of calls.splice(0, count)) {
      this.answer(() => void Reflect.apply(Reflect.get(reply, method) as () => unknown, reply, args))
    }
    for (const { args: [payload] } of calls) discard(payload, reply)
  }

  /** Stands in front of the methods by which the refuser could change the answer, or get ahead of it. */
  #interceptReply (): void {
    const { reply, reply: { raw } } = this.#exchange
    this.#isIntercepting = true
    for (const method of INTERCEPTED) intercept(reply, method, args => this.#judgeCall({ method, args }) !== 'pass')
    intercept(raw, 'setHeader', () => this.#isRefusersUse())
    for (const method of RAW_WRITERS) intercept(raw, method, () => this.#answersAheadOfWrite())
    raw.on('pipe', source => this.#answersAheadOfWrite() && discard(source, reply))
    // Node stops reading a stream whose destination has ended, and leaves it open.
    raw.on('unpipe', source => raw.writableEnded && discard(source, reply))
  }

  #judgeCall (call: DeferredCall): Action {
    if (this.isAnswering) {
      // The calls that were put aside came first, and will be made anyway unless they end in a send.
      if (!this.#deferred.some(isSend)) this.#settleDeferred(true)
      return 'pass'
    }
    if (this.#isErrorHandlerAtWork()) this.#learnFrom(call)
    // The steps of a redirect are judged one by one, and its `send` is warned of.
    if (this.#isRefusersUse()) return call.method === 'redirect' ? 'pass' : 'drop'
    if (this.#handlersPromise === undefined || this.#exchange.state !== 'handling') return 'pass'
    return this.#defer(call)
  }

  #defer (call: DeferredCall): Action {
    this.#deferred.push(call)
    // The error handler may be waiting for this very response to end.
    if (isSend(call)) limitWait(this.#exchange)
    return 'deferred'
  }

  /** An error handler may be called back in any context. The status that it sets can show that it is the handler. */
  #learnFrom ({ method, args: [status] }: DeferredCall): void {
    if (!STATUS_SETTERS.includes(method)) return
    // Only the answer has a reason to set the status of the refusal.
    if (status === membersOf(this.#exchange.raised?.current).statusCode) {
      this.#authors.forgetRefuser()
      if (!this.#deferred.some(isSend)) this.#leaveAnswerToCallback()
    } else if (Number(status) >= 300 && this.#authors.current === 'unknown' && this.#authors.isInRefusersContext) {
      this.#authors.forgetRefuser()
    }
  }

  /**
   * The `onSend` hooks may be called back in any context. So once they run, only the refuser's own synchronous run
   * counts, unless the refuser is known to have forgotten its `return`.
   */
  #isRefusersUse (): boolean {
    if (this.#exchange.state === 'preparing') return !this.isAnswering
    return this.#isAnswerToCome() || this.#isOverdue ? this.#authors.current === 'refuser' : this.#authors.isRefusersRun
  }

  #isAnswerToCome (): boolean {
    return this.#exchange.state === 'failed' || this.#exchange.state === 'handling'
  }

  /**
   * A write to the raw response can't be put aside. If it is probably the refuser's, or follows a send that was put
   * aside, the pipeline answers first, and the write is skipped.
   */
  #answersAheadOfWrite (): boolean {
    if (this.isAnswering) return false
    const isLikelyRefusers = this.#isRefusersUse() || (this.#isAnswerToCome() && this.#authors.isInRefusersContext)
    if (!isLikelyRefusers) {
      // Nothing says whose write this is, so a send that came before it goes first, as it does in Fastify alone.
      const followsSend = this.#deferred.some(isSend)
      this.#settleDeferred(true)
      if (!followsSend) return false
    }
    // A reply that was hijacked for this write counts as sent, and has no answer yet.
    if (!this.#exchange.reply.raw.writableEnded) this.#answerNow()
    return true
  }
}

function afterMicrotasks (callback: () => void): void {
  queueMicrotask(() => process.nextTick(callback))
}

function isSend ({ method }: DeferredCall): boolean {
  return SENDERS.includes(method)
}

function lastStatusIn (calls: DeferredCall[]): unknown {
  return calls.findLast(({ method }) => STATUS_SETTERS.includes(method))?.args[0]
}

function isErrorAnswer (calls: DeferredCall[]): boolean {
  const status = lastStatusIn(calls)
  return Number(status) >= 400 || calls.some(({ method }) => method === 'sendError' || method === 'redirect')
}

/**
 * Puts a method of its own on one object, which skips the inherited one whenever `skips` says so. A skipped `write`
 * gives false, so that the writer waits in place of going on without end.
 */
function intercept (object: object, name: string, skips: (args: unknown[]) => boolean): void {
  const method = Reflect.get(object, name) as (...args: unknown[]) => unknown
  const skipped = name === 'write' ? false : object
  Reflect.set(object, name, (...args: unknown[]) => skips(args) ? skipped : method.apply(object, args))
}
