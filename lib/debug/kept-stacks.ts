// A 4xx `HttpError` captures no stack. While an app has `debug` on, one is kept beside the error, so that the
// error itself, its log line and its `trace` stay as they are in production.
import type { FastifyInstance } from 'fastify'
import { STACK_KEEPER, type StackKeeper } from '../errors/http-error.js'

interface Keeper extends StackKeeper {
  readonly stacks: WeakMap<object, { stack?: unknown }>
  /** How many registrations need it. */
  users: number
}

// An error doesn't know its app, and may come from another copy of the package, so the keeper is global.
const shared: object & { [STACK_KEEPER]?: Keeper } = globalThis

export function keepStacksUntilClosed (fastify: FastifyInstance): void {
  const keeper = shared[STACK_KEEPER] ??= {
    stacks: new WeakMap(),
    users: 0,
    keep (error, maker) {
      const holder = {}
      Error.captureStackTrace(holder, maker as () => void)
      this.stacks.set(error, holder)
    }
  }
  keeper.users++
  fastify.addHook('onClose', async () => {
    if (--keeper.users === 0) Reflect.deleteProperty(shared, STACK_KEEPER)
  })
}

export function keptStackOf (error: object): string | undefined {
  const holder = shared[STACK_KEEPER]?.stacks.get(error)
  return holder && String(holder.stack)
}
