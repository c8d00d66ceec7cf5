// All that guards against a forgotten `return`. In this app the hook carries on, and Fastify would run the handler:
//
//   app.addHook('preHandler', async (request, reply) => {
//     if (!isAllowed(request)) reply.sendError(403)
//   })
import type { Exchange } from '../../model/exchange.js'
import { stopLifecycle, watchAwaits } from './lifecycle.js'
import { Refusal } from './refusal.js'

export { restoreHead, stopLifecycle } from './lifecycle.js'
export { Refusal, type RefusersResult } from './refusal.js'
export { dropSend, keepsBack } from './second-answers.js'

/** Refuses a request, so that no later response of the app's can win. `passOnError` hands the error to Fastify. */
export function refuse (exchange: Exchange, by: 'guard' | 'sendError', passOnError: () => void): void {
  const refusal = exchange.refusal ?? exchange.refused(new Refusal(exchange))
  // An async error handler that returns the reply reads its `then` at once.
  if (exchange.route.mayHaveOwnErrorHandler) watchAwaits(exchange)
  refusal.start(by, passOnError)
  if (!exchange.isSent) stopLifecycle(exchange)
}
