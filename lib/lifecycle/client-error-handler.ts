import { randomUUID } from 'node:crypto'
import type { Socket } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { createFailure } from '../pipeline/failure.js'
import { HttpError } from '../client/http-error.js'
import { reasonPhrase, type ErrorStatus } from '../client/status.js'
import { markAnswered } from './outcome.js'
import { currentResponseOf, hasBegun } from '../fastify/raw-response.js'
import { logSecondError, record } from '../pipeline/record.js'
import { render } from '../pipeline/render.js'
import { describeFor, formatFor } from './description.js'
import { scopeForUrl } from '../settings/app.js'
import { unknownUrlRoute } from '../settings/route.js'

type ParseError = Error & { code?: string, rawPacket?: unknown }

const ANSWERS: Partial<Record<string, [ErrorStatus, string]>> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request did not arrive in time'],
  HPE_HEADER_OVERFLOW: [431, 'The URL and headers of the request are too large'],
  HPE_CHUNK_EXTENSIONS_OVERFLOW: [413, 'The chunk extensions of the request are too large']
}

/** Answers what Node's HTTP parser gave up on. There is no reply, so this takes the steps of the pipeline itself. */
export function clientErrorHandler (this: FastifyInstance, cause: ParseError, socket: Socket): void {
  if (cause.code === 'ECONNRESET' || socket.destroyed) return
  const current = currentResponseOf(socket)
  // The client has hung up in the middle of a body, which the request's route will record.
  if (cause.code === 'HPE_INVALID_EOF_STATE' && current !== undefined) return void socket.destroy()
  markAnswered(socket)

  const [status, message] = ANSWERS[String(cause.code)] ?? [400, 'The request is not valid HTTP']
  const failure = createFailure(new HttpError(status, message, { cause }), status, true, message, cause.code)
  const request = standInRequest(this, cause.rawPacket, socket)
  const route = unknownUrlRoute(this, scopeForUrl(this, request.url))
  const subject = {
    request,
    route,
    errorId: randomUUID() as string,
    logSecondError: (source: string, error: unknown) => logSecondError(subject, source, error)
  }
  const { attributes, language, status: finalStatus } = describeFor(subject, failure)
  if (typeof attributes.errorId === 'string') subject.errorId = attributes.errorId

  // Like Node's own handler, this must not write into a response that has begun.
  if (socket.writable && (current === undefined || !hasBegun(current))) {
    const { contentType, body } = render(formatFor(subject), attributes, { request, language }, subject)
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
  record(subject, { failure, status: finalStatus, attributes })
}

/** As much of a request as can be read from the bytes that the parser last saw. */
function standInRequest (server: FastifyInstance, packet: unknown, socket: Socket): FastifyRequest {
  const text = Buffer.isBuffer(packet) ? packet.toString('latin1') : ''
  const [, method = '', url = ''] = /^([A-Z]{3,16}) (\/[!-~]*)/.exec(text) ?? []
  const header = (name: string) => new RegExp(`\r\n${name}:([ -~]*)\r\n`, 'i').exec(text)?.[1]?.trim()
  const request: Partial<FastifyRequest> = {
    server,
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
    is404: true,
    errorDispatch: true
  }
  return request as FastifyRequest
}
