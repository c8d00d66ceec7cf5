import type { FastifyReply } from 'fastify'
import type { FaultLog } from '../classify/failure.js'
import { isObject } from '../errors/values.js'
import { fromError, isError, toError } from './thrown.js'

const HOLD = Symbol('hold')
const PENDING_TYPE = 'application/x-error-pending'

type HeldReply = FastifyReply & { [HOLD]: Hold }

/**
 * Keeps a failed request to one response.
 *
 * Fastify counts a reply as sent only once its last byte is written. While an error is on its way
 * through async hooks or a page, a hook or handler that forgot its `return` would carry on and answer
 * too. So on this one reply object, `send` drops what comes second and `sent` reads true, which is what
 * stops Fastify's lifecycle.
 *
 * Error handlers must still get through. Fastify removes `content-type` just before it calls one, so the
 * hold lasts as long as the header that was there when it began.
 */
export class Hold {
  /** The error that is going through the error handlers. */
  error: unknown
  /** Whether the last `send` passed that error to the next handler, rather than answering it. */
  passedOn = false
  /** Whether `sendError` raised it, so that the lifecycle it interrupted may still be running. */
  raised = false
  /** Whether `onSend` hooks are to be bypassed. */
  direct = false
  /** Set once our response is ready. It writes that response without any hook. */
  resend: ((fault: unknown) => void) | undefined

  #phase: 'handling' | 'waiting' | 'raising' | 'preparing' | 'sending' = 'handling'
  #status = 0
  #expectsPayload = false
  #dropped = false
  #unmasked = false
  readonly #reply: FastifyReply
  readonly #send: FastifyReply['send']
  readonly #log: FaultLog

  constructor (reply: FastifyReply, log: FaultLog) {
    this.#reply = reply
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only called on this reply
    this.#send = reply.send
    this.#log = log
    ;(reply as HeldReply)[HOLD] = this
    reply.send = Hold.#guardedSend
  }

  get isPreparing (): boolean {
    return this.#phase === 'preparing'
  }

  /**
   * Like `raise`, once the code that is running has had its turn. While an app's own error handler is at
   * work there can be no hold, since nothing tells its `send` from that of the interrupted lifecycle.
   */
  raiseLater (error: unknown): void {
    this.raised = true
    this.#phase = 'waiting'
    this.mask()
    setImmediate(() => {
      this.#phase = 'handling'
      this.raise(error)
    })
  }

  /** Starts an error on its way through the `onError` hooks and the error handlers. */
  raise (error: unknown): void {
    if (this.#isHeld()) return this.#drop(error)
    this.raised = true
    this.#phase = 'raising'
    this.#reply.header('content-type', PENDING_TYPE)
    this.#passOn(error)
    this.mask()
  }

  /** From here on, only `send` below answers. */
  prepare (): void {
    this.#phase = 'preparing'
    this.#expectsPayload = false
  }

  /** Notes that a response is going through the `onSend` hooks. */
  markSending (): void {
    this.#phase = 'sending'
    this.#status = this.#reply.statusCode
  }

  send (payload: unknown): void {
    this.markSending()
    this.passedOn = false
    this.#forward(payload)
  }

  /** Whether a payload that reaches `onSend` comes from the interrupted lifecycle, which bypasses `send`. */
  isStray (): boolean {
    const expected = this.#expectsPayload
    this.#expectsPayload = false
    return !expected && (this.raised || this.isPreparing)
  }

  /** Makes `sent` follow the hold. A response that was finished in the same tick doesn't need it. */
  mask (): void {
    if (!this.#reply.raw.writableEnded) Object.defineProperties(this.#reply, Hold.#masks)
  }

  #isHeld (): boolean {
    if (this.#phase === 'raising') return this.#reply.getHeader('content-type') === PENDING_TYPE
    return this.#phase === 'sending' ? this.#reply.hasHeader('content-type') : this.#phase !== 'handling'
  }

  #intercept (payload: unknown): void {
    const { raw } = this.#reply
    // When a hook has made our payload a stream, Fastify copies the headers to `raw`, where they outlive its failure.
    const streamFailed = this.#phase === 'sending' && raw.hasHeader('content-type') && isError(payload)
    if (raw.writableEnded || (this.#isHeld() && !streamFailed)) return this.#drop(payload)
    // An `onSend` hook threw on our response, and the next error handler is about to replace it.
    if (this.resend !== undefined) return this.resend(payload)
    // Fastify would send a rethrown string or object as a success.
    if (isError(payload) || Object.is(payload, this.error)) return this.#passOn(payload)
    this.send(payload)
  }

  #passOn (error: unknown): void {
    this.error = fromError(error)
    this.passedOn = true
    this.#forward(toError(error))
  }

  #forward (payload: unknown): void {
    this.#expectsPayload = true
    this.#unmask(() => this.#send.call(this.#reply, payload))
  }

  #drop (payload: unknown): void {
    this.#dropped = true
    if (this.#phase === 'sending') this.#reply.code(this.#status)
    if (isError(payload)) this.#log.fault('The request, which already had its error,', payload)
    else this.#reply.log.warn('A reply was dropped because the request had already failed. Is a "return" missing?')
  }

  #unmask (call: () => unknown): void {
    const before = this.#unmasked
    this.#unmasked = true
    try {
      call()
    } finally {
      this.#unmasked = before
    }
  }

  /** After a handler timeout Fastify guards the reply itself, and would discard a response to a `sent` one. */
  #timedOut (): boolean {
    const { request } = this.#reply
    const reason: unknown = request.routeOptions.handlerTimeout ? request.signal.reason : undefined
    return isObject(reason) && reason.code === 'FST_ERR_HANDLER_TIMEOUT'
  }

  static #guardedSend (this: FastifyReply, payload?: unknown): FastifyReply {
    (this as HeldReply)[HOLD].#intercept(payload)
    return this
  }

  static readonly #masks: PropertyDescriptorMap & ThisType<HeldReply> = {
    sent: {
      configurable: true,
      get (this: HeldReply): boolean {
        const hold = this[HOLD]
        return (!hold.#unmasked && hold.#isHeld() && !hold.#timedOut()) || Reflect.get(prototypeOf(this), 'sent', this)
      }
    },
    then: {
      configurable: true,
      // `await reply` still waits for the real end, unless it is in a hook, strategy or page that is holding that end up.
      value (this: HeldReply, fulfilled: () => void, rejected: (error: Error) => void): void {
        const hold = this[HOLD]
        if (hold.#dropped && (hold.#phase === 'sending' || hold.isPreparing)) fulfilled()
        else hold.#unmask(() => prototypeOf(this).then.call(this, fulfilled, rejected))
      }
    }
  }
}

/** The hold on a request that has failed. */
export function holdOf (exchange: FaultLog & { reply: FastifyReply, hold: Hold | undefined }): Hold {
  return exchange.hold ??= new Hold(exchange.reply, exchange)
}

function prototypeOf (reply: FastifyReply): FastifyReply {
  return Object.getPrototypeOf(reply) as FastifyReply
}
