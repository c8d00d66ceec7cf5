import type { ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { createFailure } from '../classify/failure.js'
import { HttpError } from '../errors/http-error.js'
import { reasonPhrase, type ErrorStatus } from '../errors/status.js'
import { render } from '../render/render.js'
import { Incident } from './incident.js'
import { record } from './record.js'
import { scopeForUrl } from './registry.js'

type ParseError = Error & { code?: string, rawPacket?: unknown }

const ANSWERS: Partial<Record<string, [ErrorStatus, string]>> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request did not arrive in time'],
  HPE_HEADER_OVERFLOW: [431, 'The URL and headers of the request are too large'],
  HPE_CHUNK_EXTENSIONS_OVERFLOW: [413, 'The chunk extensions of the request are too large']
}

const answered = new WeakSet<Socket>()

export function wasAnsweredOnSocket (socket: Socket): boolean {
  return answered.has(socket)
}

/** Answers what Node's HTTP parser gave up on, for which there is neither a request nor a reply. */
export function clientErrorHandler (this: FastifyInstance, cause: ParseError, socket: Socket): void {
  if (cause.code === 'ECONNRESET' || socket.destroyed) return
  answered.add(socket)

  const [status, message] = ANSWERS[String(cause.code)] ?? [400, 'The request is not valid HTTP']
  const failure = createFailure(new HttpError(status, message, { cause }), status, true, message, cause.code)
  const request = standInRequest(this, cause.rawPacket, socket)
  const incident = new Incident(request, scopeForUrl(this, request.url), {})
  const description = incident.describe(failure)
  record(incident, failure, description)

  // Like Node's own handler, this must not write into a response that has begun.
  const { _httpMessage: current } = socket as { _httpMessage?: ServerResponse | null }
  if (socket.writable && current?.headersSent !== true) {
    const { contentType, body } = render(incident.format, description.attributes, { request, language: description.language }, incident)
    const bytes = Buffer.from(body)
    const head = [
      `HTTP/1.1 ${description.status} ${reasonPhrase(description.status)}`,
      `content-type: ${contentType}`,
      `content-length: ${bytes.length}`,
      ...description.language === undefined ? [] : [`content-language: ${description.language}`],
      ...incident.scope.vary.map(name => `vary: ${name}`),
      'cache-control: no-store',
      'connection: close'
    ]
    socket.write(Buffer.concat([Buffer.from(head.join('\r\n') + '\r\n\r\n'), request.method === 'HEAD' ? Buffer.alloc(0) : bytes]))
  }
  socket.destroy(cause)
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
