import { decide } from '../access/decide.js'
import type { Exchange } from '../exchange/exchange.js'
import { NOT_FOUND } from '../respond/failure-for.js'
import { respond } from '../respond/respond.js'
import { guardUnknownUrl, hideUnknownUrl } from './unknown-urls.js'

/** Gets nothing if the request may go on, and otherwise the error to answer with. */
export type Done = (error?: unknown) => void

/** Applies a request's access rule, unless that has been done. It doesn't call back if it has answered the request. */
export function guard (exchange: Exchange, done: Done): void {
  // An earlier hook failed the request, and forgot its `return`.
  if (exchange.response.hasFailed) return
  if (exchange.progress !== 'unchecked') return done()

  const { route } = exchange
  const admit: Done = error => {
    if (error === undefined) exchange.reached('admitted')
    done(error)
  }
  if (route.kind === 'cors' && !route.hasMiddleware) return admit()
  if (route.kind !== 'route') return guardUnknownUrl(exchange, done)
  if (route.configError !== undefined) return done(route.configError)
  if (route.rule !== 'error-dispatch') return decide(route.rule, route.scope.policy, exchange, admit)

  if (exchange.pageRequest !== undefined) admit()
  else hideUnknownUrl(exchange, done, () => respond(exchange, NOT_FOUND))
}
