import { AsyncLocalStorage } from 'node:async_hooks'

const current = new AsyncLocalStorage<Refusal>()
let openRefusals = 0

/**
 * A request that `reply.sendError` or the guard has refused. Whoever was at work on it may carry on and send, while
 * the app's error handler and hooks use the very same reply to answer the refusal. So the refusal is passed on in an
 * asynchronous context of its own, and only code inside that context may answer.
 */
export class Refusal {
  /** Whether the caller of `sendError` may still be running, or may yet let the lifecycle go on. */
  isCallerAtWork = false
  private isOpen = true

  constructor () {
    openRefusals++
  }

  /** Whether the running code is no part of the answer to this refusal. */
  get isOutside (): boolean {
    return this.isOpen && current.getStore() !== this
  }

  run<Result> (answer: () => Result): Result {
    return this.isOpen ? current.run(this, answer) : answer()
  }

  /** Before Node 24, tracking a context slows every promise of the process, so it is only on while it is needed. */
  close (): void {
    this.isOpen = false
    if (--openRefusals === 0) current.disable()
  }
}
