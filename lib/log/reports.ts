import type { FastifyBaseLogger, FastifyInstance } from 'fastify'
import { PATIENCE_MS, withDeadline } from '../util/deadline.js'
import { writeLine } from './write-line.js'

const PENDING_REPORTS = Symbol.for('fastify-error-dispatch.pendingReports')

/** The reports of a whole app. The HTTP server is the one object that all its contexts have in common. */
export function pendingReportsOf ({ server }: FastifyInstance): PendingReports {
  const holder: object & { [PENDING_REPORTS]?: PendingReports } = server
  return holder[PENDING_REPORTS] ??= new PendingReports()
}

/** Counts the calls of `report` that haven't finished. A count, unlike a list, can't grow with ones that hang. */
export class PendingReports {
  #pending = 0
  #onIdle: (() => void) | undefined
  #patience = PATIENCE_MS

  /** Runs `report` once the response is on its way. */
  start (report: () => unknown, onError: (error: unknown) => void): void {
    this.#pending++
    void Promise.resolve().then(report).catch(onError).finally(() => {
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
      writeLine(log, 'warn', { pending: this.#pending }, 'Closing without waiting any longer for error reports')
    }
  }
}
