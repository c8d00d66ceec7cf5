import type { FastifyBaseLogger } from 'fastify'
import { PATIENCE_MS, withDeadline } from './deadline.js'

/** Counts the calls of `report` that haven't finished. A count, unlike a list, can't grow with ones that hang. */
export class PendingReports {
  #pending = 0
  #onIdle: (() => void) | undefined
  #patience = PATIENCE_MS

  /** Runs `report` once the response is on its way. */
  start (report: () => unknown, onFault: (fault: unknown) => void): void {
    this.#pending++
    void Promise.resolve().then(report).catch(onFault).finally(() => {
      if (--this.#pending === 0) this.#onIdle?.()
    })
  }

  /** Waits for the pending reports. All calls together wait no longer than one may. */
  async drain (log: FastifyBaseLogger): Promise<void> {
    if (this.#pending === 0 || this.#patience <= 0) return
    const start = performance.now()
    try {
      await withDeadline(new Promise<void>(resolve => { this.#onIdle = resolve }), this.#patience)
      this.#patience -= performance.now() - start
    } catch {
      this.#patience = 0
      log.warn({ pending: this.#pending }, 'Closing without waiting any longer for error reports')
    }
  }
}
