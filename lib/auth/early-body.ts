import type { FastifyRequest } from 'fastify'
import { warn, warnings } from '../warnings.js'
import type { Policy } from './policy.js'

/** The configs of the routes whose rule has been seen to read the body too early. */
const warnedOf = new WeakSet<object>()

/** In `onRequest` the body is `undefined`, so a rule such as `!body?.roles || isAdmin(user)` would always pass. */
export function callRule (
  rule: (request: FastifyRequest) => unknown, { hook }: Policy, request: FastifyRequest
): unknown {
  const { 'content-length': length = '0', 'transfer-encoding': encoding } = request.headers
  const hasUnreadBody = hook === 'onRequest' && request.body === undefined && (length !== '0' || encoding !== undefined)
  if (!hasUnreadBody || warnedOf.has(request.routeOptions.config)) return rule(request)

  const setBody = (value: unknown) => Object.defineProperty(request, 'body', { value, writable: true })
  Object.defineProperty(request, 'body', { get: () => warnOfEarlyRead(request), set: setBody })
  let result: unknown
  const stopWatching = () => void (Object.getOwnPropertyDescriptor(request, 'body')?.get && setBody(undefined))
  try {
    return result = rule(request)
  } finally {
    if (result instanceof Promise) void result.then(stopWatching, stopWatching)
    else stopWatching()
  }
}

function warnOfEarlyRead ({ server, method, routeOptions: { config, url } }: FastifyRequest): undefined {
  if (warnedOf.has(config)) return
  warnedOf.add(config)
  warn(server, warnings.ruleReadsBody(`${method} ${String(url)}`))
}
