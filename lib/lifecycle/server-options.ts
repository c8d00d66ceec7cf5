import type { Socket } from 'node:net'
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify'
import { respond } from './respond.js'
import { scopeForUrl } from '../settings/app.js'
import { unknownUrlRoute } from '../settings/route.js'
import { clientErrorHandler } from './client-error-handler.js'
import { openExchange } from './reply.js'
import { REQUEST_GETTERS } from './hooks.js'

// Fastify's wording quotes the URL, query and all.
const MESSAGES: Partial<Record<string, string>> = {
  FST_ERR_BAD_URL: 'The URL is not valid',
  FST_ERR_MAX_PARAM_LENGTH: 'A parameter in the path is too long'
}

/**
 * Server options that bring in the failures which never reach a plugin: a malformed URL, an over-long
 * parameter, oversized headers and a request timeout.
 *
 * @example
 * const app = Fastify({ ...serverOptions(), logger: true })
 */
export function serverOptions (): {
  // The parameters are this wide so that the options suit HTTP, HTTPS and HTTP/2 alike.
  frameworkErrors: (error: FastifyError, request: object, reply: object) => void
  clientErrorHandler: (error: Error, socket: Socket) => void
} {
  return { frameworkErrors: frameworkErrors as () => void, clientErrorHandler }
}

function frameworkErrors (error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { server, url } = request
  const exchange = openExchange(request, reply, unknownUrlRoute(server, scopeForUrl(server, url)))
  // This request has no decorators, so no strategy could run on it, and ours have to be put on by hand.
  exchange.identity = { kind: 'unknown' }
  for (const [name, get] of Object.entries(REQUEST_GETTERS)) Object.defineProperty(request, name, { get })

  error.message = MESSAGES[error.code] ?? error.message
  respond(exchange, { kind: 'router', error })
}
