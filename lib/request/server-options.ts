// The failures that never reach a plugin.
import type { Socket } from 'node:net'
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { unknownUrlRoute } from '../config/route.js'
import { DEFAULT_SCOPE } from '../config/scope.js'
import { HttpError } from '../errors/http-error.js'
import { reasonPhrase, type ErrorStatus } from '../errors/status.js'
import { currentResponseOf, hasBegun } from '../fastify/raw-response.js'
import { inspect } from '../libraries/index.js'
import { logAndReport } from '../log/index.js'
import { scopeForUrl } from '../model/app.js'
import { createExchange } from '../model/exchange.js'
import { createFailure } from '../model/failure.js'
import type { Route } from '../model/route.js'
import { describe } from '../pipeline/describe/index.js'
import { noteAnswered } from '../pipeline/record.js'
import { renderBody } from '../pipeline/render/index.js'
import { formatFor } from '../pipeline/render/negotiate.js'
import { respond } from '../pipeline/respond.js'
import { REQUEST_GETTERS } from './hooks.js'
import { LISTENER, openExchange, standInReply } from './reply.js'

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
  const exchange = openExchange(request, reply, routeForUrl(server, url))
  // This request has no decorators, so no strategy could run on it, and ours have to be put on by hand.
  exchange.identified({ kind: 'unknown' })
  for (const [name, get] of Object.entries(REQUEST_GETTERS)) Object.defineProperty(request, name, { get })

  if (formatFor(exchange).reword === undefined) error.message = MESSAGES[error.code] ?? error.message
  respond(exchange, { kind: 'router', error })
}

function routeForUrl (server: FastifyInstance, url: string): Route {
  return unknownUrlRoute(server, scopeForUrl(server, url) ?? DEFAULT_SCOPE)
}

type ParseError = Error & { code?: string, rawPacket?: unknown }

const ANSWERS: Partial<Record<string, [ErrorStatus, string]>> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request did not arrive in time'],
  HPE_HEADER_OVERFLOW: [431, 'The URL and headers of the request are too large'],
  HPE_CHUNK_EXTENSIONS_OVERFLOW: [413, 'The chunk extensions of the request are too large']
}

/** Answers what Node's HTTP parser gave up on. There is no reply, so this takes the steps of the pipeline itself. */
function clientErrorHandler (this: FastifyInstance, cause: ParseError, socket: Socket): void {
  if (cause.code === 'ECONNRESET' || socket.destroyed) return
  const current = currentResponseOf(socket)
  // The client has hung up in the middle of a body, which the request's route will record.
  if (cause.code === 'HPE_INVALID_EOF_STATE' && current !== undefined) return void socket.destroy()
  noteAnswered(socket)

  const [status, message] = ANSWERS[String(cause.code)] ?? [400, 'The request is not valid HTTP']
  const failure = createFailure(inspect(new HttpError(status, message, { cause })), status, true, message, cause.code)
  if (status === 408) failure.decision = { by: 'connection', closedBy: 'slow request' }
  const request = standInRequest(this, cause.rawPacket, socket)
  const route = routeForUrl(this, request.url)
  const exchange = createExchange(request, standInReply(request), route, LISTENER)
  exchange.classified(failure)
  exchange.explained(failure.error, `Node's HTTP parser has refused the request, with the code ${String(cause.code)}.`)
  const { attributes, language, status: finalStatus } = exchange.described(describe(exchange, failure))

  // Like Node's own handler, this must not write into a response that has begun.
  if (socket.writable && (current === undefined || !hasBegun(current))) {
    const { contentType, body } = renderBody(formatFor(exchange), attributes, { request, language }, exchange)
    const bytes = Buffer.from(body)
    const head = [
      `HTTP/1.1 ${finalStatus} ${reasonPhrase(finalStatus)}`,
      `content-type: ${contentType}`,
      `content-length: ${bytes.length}`,
      ...language === undefined ? [] : [`content-language: ${language}`],
      ...route.scope.vary === '' ? [] : [`vary: ${route.scope.vary}`],
      'cache-control: no-store',
      'connection: close'
    ]
    const start = Buffer.from(head.join('\r\n') + '\r\n\r\n')
    socket.write(request.method === 'HEAD' ? start : Buffer.concat([start, bytes]))
  }
  socket.destroy(cause)
  logAndReport(exchange, { failure, status: finalStatus, attributes })
}

/** As much of a request as can be read from the bytes that the parser last saw. */
function standInRequest (server: FastifyInstance, packet: unknown, socket: Socket): FastifyRequest {
  const text = Buffer.isBuffer(packet) ? packet.toString('latin1') : ''
  const [, method = '', url = ''] = /^([A-Z]{3,16}) (\/[!-~]*)/.exec(text) ?? []
  const header = (name: string) => new RegExp(`\r\n${name}:([ -~]*)\r\n`, 'i').exec(text)?.[1]?.trim()
  const request: Partial<FastifyRequest> = {
    server,
    raw: { socket } as FastifyRequest['raw'],
    socket,
    method,
    url,
    originalUrl: url,
    id: '',
    ip: socket.remoteAddress,
    log: server.log,
    headers: { accept: header('accept'), 'accept-language': header('accept-language') },
    query: {},
    params: {},
    routeOptions: { config: {} } as FastifyRequest['routeOptions'],
    is404: true,
    errorDispatch: true
  }
  return request as FastifyRequest
}
