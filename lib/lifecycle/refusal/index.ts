import type { FastifyReply } from 'fastify'
import { discard, muted, streamOf } from '../../fastify/streams.js'
import { membersOf } from '../../util/values.js'
import type { State } from '../state.js'
import { Origins } from './origins.js'

/** What a refusal needs to know of its request. */
interface Refused {
  readonly reply: FastifyReply
  readonly state: State
  readonly progress: string
  readonly isSent: boolean
  readonly isRecorded?: true
  readonly hasHandlerReturned?: true
  readonly dropped?: { readonly state: State }
  readonly raised?: { readonly current: unknown }
  readonly route: { readonly mayHaveOwnErrorHandler: boolean, readonly isWrapped: boolean }
}

/** A call of the reply that waits until it is known whose it was. */
interface DeferredCall {
  readonly method: string
  readonly args: unknown[]
}

export type Verdict = 'pass' | 'drop' | 'deferred'
export type CallersResult = 'the reply' | 'a settled promise' | 'something else'

const STATUS_SETTERS = ['code', 'status']
const SENDERS = ['send', 'sendError', 'redirect']
/** The methods of the reply that are judged here. `send` and `sendError` call `judgeSend` themselves. */
const SHIELDED = [...STATUS_SETTERS, 'header', 'removeHeader', 'type', 'redirect']
const RAW_WRITERS = ['writeHead', 'write', 'end']

/**
 * A request that `reply.sendError` or the guard has refused. Whoever was at work on it may carry on, with the very
 * reply that the app's hooks and error handlers use to answer the refusal. So each use of the reply is judged by
 * its origin. The answer's takes effect, and the caller's doesn't.
 *
 * A use of unknown origin takes effect as in Fastify alone, so that no correct app goes without its answer. But while
 * an async error handler is at work, it is put aside until that handler turns out to have no other answer.
 */
export class Refusal {
  readonly #request: Refused
  readonly #answerNow: () => void
  readonly #limitWait: () => void
  readonly #origins = new Origins()
  #isShielded = false
  /** Whether the caller of `sendError` may still be running, or may yet let the lifecycle go on. */
  #isCallerAtWork = false
  /** Set if the caller is an async handler that has ended without waiting for the answer. */
  #isOverdue = false
  /** The promise of the error handler that has its turn, unless that handler has left its answer to a callback. */
  #handlersPromise: Promise<unknown> | undefined
  #deferred: DeferredCall[] = []

  /**
   * `answerNow` has the pipeline write its response at once, without waiting for any handler, page or hook.
   * `limitWait` has it answer after a while, if nothing else has by then.
   */
  constructor (request: Refused, answerNow: () => void, limitWait: () => void) {
    this.#request = request
    this.#answerNow = answerNow
    this.#limitWait = limitWait
  }

  /** Whether the running code is known to be at work on the answer. */
  get isAnswering (): boolean {
    return this.#origins.current === 'answer'
  }

  /** Passes the refusal on, in this very turn. Only the caller of `sendError` is expected to carry on. */
  start (by: 'guard' | 'sendError', passOn: () => void): void {
    const hasCaller = by === 'sendError' && !this.#isShielded
    if (this.#request.route.mayHaveOwnErrorHandler) this.#track()
    if (hasCaller) this.#origins.startCallersTurn()
    this.#origins.runAnswer(passOn)
    if (this.#request.isSent) return this.close()

    if (!this.#isShielded) this.#shieldReply()
    if (!hasCaller) return
    this.#isCallerAtWork = true
    this.#origins.markCaller()
    // After these microtasks, an error handler may inherit a mark that isn't exact. It must not read `reply.sent` as
    // true, so the caller then counts as finished.
    if (this.#origins.isTracking) afterMicrotasks(() => { this.#isCallerAtWork &&= this.#origins.hasExactMark })
  }

  /** Runs a step of the answer. */
  answer<Result> (step: () => Result): Result {
    return this.#origins.runAnswer(step)
  }

  /** Runs a step of the answer in which the app's code may use the reply in later turns, as a page function may. */
  answerLater<Result> (step: () => Result): Result {
    this.#track()
    return this.answer(step)
  }

  /** Runs an error handler of the app's as a part of the answer, and gives what Fastify is to get from it. */
  runErrorHandler (handler: () => unknown): unknown {
    const { isAnswering } = this
    this.#handlersPromise = undefined
    const result = this.#origins.runAnswer(handler)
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
  judgeSend (method: 'send' | 'sendError', payload: unknown): Verdict {
    const origin = this.#origins.current
    if (origin === 'answer') {
      this.#settleDeferred(false)
      return 'pass'
    }
    if (!this.#hasHandlerItsTurn()) return 'drop'
    if (origin === 'caller') {
      // This may be an error handler's answer after all. Fastify alone has answered by now, so nothing is waited for.
      if (this.#isOverdue && this.#handlersPromise === undefined) this.answer(this.#answerNow)
      return 'drop'
    }
    if (this.#isLikelyCallersFile(payload)) {
      this.answer(this.#answerNow)
      return 'drop'
    }
    if (this.#handlersPromise === undefined) return this.#origins.isMarked ? 'drop' : 'pass'
    return this.#defer({ method, args: [muted(payload)] })
  }

  /**
   * Whether `reply.sent` is to be true for the running code. That stops the caller, and the lifecycle that the caller
   * would let go on.
   */
  countsAsSent (): boolean {
    if (!this.#isCallerAtWork || this.isAnswering) return false
    const { isTracking, isCallersTurn, isMarked, hasExactMark } = this.#origins
    const isHook = this.#request.progress !== 'handler'
    if (isTracking) return isCallersTurn || isMarked
    if (!isHook) return isCallersTurn || (hasExactMark && !this.#request.hasHandlerReturned)
    // Without a context, an `onSend` hook that runs later would be taken for the caller. Fastify asks once after
    // each hook, and stops for good, so this ends when the microtasks that are under way have run.
    afterMicrotasks(() => { this.#isCallerAtWork = false })
    return true
  }

  /** Something has begun to wait for the response: an `await reply`, or an async function that returns the reply. */
  replyAwaited (): void {
    if (this.isAnswering) this.#leaveAnswerToCallback()
    else this.callerReturned('the reply')
  }

  /** The route's handler has called `sendError`, and has now returned or reached its first `await`. */
  handlerYielded (): void {
    this.#origins.endMark()
  }

  /** The caller has returned. Unless it waits for the reply, it may have left a callback or a pipe behind. */
  callerReturned (result: CallersResult): void {
    this.#isCallerAtWork = false
    if (result === 'the reply') this.#origins.forgetCaller()
    if (result === 'a settled promise') this.#isOverdue = true
  }

  /** The response is over. */
  close (): void {
    this.#origins.stopTracking()
    for (const { args: [payload] } of this.#deferred.splice(0)) discard(payload, this.#request.reply)
  }

  #track (): void {
    // Nothing would end the tracking once the failure has been recorded.
    if (!this.#request.isRecorded) this.#origins.track()
  }

  /** An error handler that isn't wrapped doesn't say when it starts. */
  #hasHandlerItsTurn (): boolean {
    const { state, route } = this.#request
    return state === 'handling' || (state === 'failed' && !route.isWrapped)
  }

  /**
   * A stream with the status of a success, while the caller may be carrying on. In Fastify alone an error handler's
   * answer can overtake such a stream, so to let it through could give away more than Fastify does.
   */
  #isLikelyCallersFile (payload: unknown): boolean {
    if (!this.#origins.hasCaller || streamOf(payload) === undefined) return false
    const statusCall = this.#deferred.findLast(({ method }) => STATUS_SETTERS.includes(method))
    return Number(statusCall?.args[0] ?? this.#request.reply.statusCode) < 300
  }

  #handlerGaveNothing (promise: Promise<unknown>): void {
    if (this.#handlersPromise !== promise) return
    this.#leaveAnswerToCallback()
    // The handler's answer may have been taken for the caller's. Fastify would now send an empty success.
    const { state, dropped, reply } = this.#request
    if (state === 'handling' && dropped?.state === state && reply.statusCode < 300) this.answer(this.#answerNow)
  }

  #leaveAnswerToCallback (): void {
    this.#handlersPromise = undefined
    this.#settleDeferred(true)
  }

  /**
   * Makes the calls that were put aside, up to the first that sends. If the handler has another answer, then that
   * send wasn't the handler's, and neither were the status and headers that go with it.
   */
  #settleDeferred (isHandlersAnswer: boolean): void {
    const { reply } = this.#request
    const calls = this.#deferred.splice(0)
    const firstSend = calls.findIndex(isSend)
    const count = firstSend === -1 ? calls.length : isHandlersAnswer ? firstSend + 1 : 0
    for (const { method, args } of calls.splice(0, count)) {
      this.answer(() => void Reflect.apply(Reflect.get(reply, method) as () => unknown, reply, args))
    }
    for (const { args: [payload] } of calls) discard(payload, reply)
  }

  /** Stands in front of the methods by which the caller could change the answer, or get ahead of it. */
  #shieldReply (): void {
    const { reply, reply: { raw } } = this.#request
    this.#isShielded = true
    for (const method of SHIELDED) intercept(reply, method, args => this.#judgeCall({ method, args }) !== 'pass')
    intercept(raw, 'setHeader', () => this.#isCallersUse())
    for (const method of RAW_WRITERS) intercept(raw, method, () => this.#answersAheadOfWrite())
    raw.on('pipe', source => this.#answersAheadOfWrite() && discard(source, reply))
    // Node stops reading a stream whose destination has ended, and leaves it open.
    raw.on('unpipe', source => raw.writableEnded && discard(source, reply))
  }

  #judgeCall (call: DeferredCall): Verdict {
    if (this.isAnswering) {
      // The calls that were put aside came first, and will be made anyway unless they end in a send.
      if (!this.#deferred.some(isSend)) this.#settleDeferred(true)
      return 'pass'
    }
    if (this.#hasHandlerItsTurn()) this.#learnFrom(call)
    // The steps of a redirect are judged one by one, and its `send` is warned of.
    if (this.#isCallersUse()) return call.method === 'redirect' ? 'pass' : 'drop'
    if (this.#handlersPromise === undefined || this.#request.state !== 'handling') return 'pass'
    return this.#defer(call)
  }

  #defer (call: DeferredCall): Verdict {
    this.#deferred.push(call)
    // The error handler may be waiting for this very response to end.
    if (isSend(call)) this.#limitWait()
    return 'deferred'
  }

  /** An error handler may be called back in any context. The status that it sets can show that it is the handler. */
  #learnFrom ({ method, args: [status] }: DeferredCall): void {
    if (!STATUS_SETTERS.includes(method)) return
    // Only the answer has a reason to set the status of the refusal.
    if (status === membersOf(this.#request.raised?.current).statusCode) {
      this.#origins.forgetCaller()
      if (!this.#deferred.some(isSend)) this.#leaveAnswerToCallback()
    } else if (Number(status) >= 300 && this.#origins.current === 'unknown' && this.#origins.isMarked) {
      this.#origins.forgetCaller()
    }
  }

  /**
   * The `onSend` hooks may be called back in any context. So once they run, only the caller's own turn counts, unless
   * the caller is known to have forgotten its `return`.
   */
  #isCallersUse (): boolean {
    if (this.#request.state === 'preparing') return !this.isAnswering
    return this.#isAnswerToCome() || this.#isOverdue ? this.#origins.current === 'caller' : this.#origins.isCallersTurn
  }

  #isAnswerToCome (): boolean {
    return this.#request.state === 'failed' || this.#request.state === 'handling'
  }

  /**
   * A write to the raw response can't be put aside. If it is probably the caller's, or follows a send that was put
   * aside, the pipeline answers first, and the write is skipped.
   */
  #answersAheadOfWrite (): boolean {
    if (this.isAnswering) return false
    const isLikelyCallers = this.#isCallersUse() || (this.#isAnswerToCome() && this.#origins.isMarked)
    if (!isLikelyCallers) {
      // Nothing says whose write this is, so a send that came before it goes first, as it does in Fastify alone.
      const followsSend = this.#deferred.some(isSend)
      this.#settleDeferred(true)
      if (!followsSend) return false
    }
    if (!this.#request.isSent) this.answer(this.#answerNow)
    return true
  }
}

function afterMicrotasks (callback: () => void): void {
  queueMicrotask(() => process.nextTick(callback))
}

function isSend ({ method }: DeferredCall): boolean {
  return SENDERS.includes(method)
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
