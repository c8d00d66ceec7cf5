// What a log line says of its request and its response.
import type { IncomingHttpHeaders } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { wholePathOf } from '../fastify/router.js'
import type { Inspection } from '../libraries/index.js'
import type { Exchange } from '../model/exchange.js'
import { memoizeByHeader } from '../util/memoize.js'
import { isNamedLikeSecret } from '../util/secret-names.js'
import { isTooLongToSearch, MASK } from '../util/text.js'
import { listOf } from '../util/values.js'
import { maskText } from './masking.js'
import { maskPath, secretsInPath } from './path-secrets.js'
import { Secrets } from './secrets.js'

/** The values that a line about this error must not hold. */
export function findSecrets ({ request, route }: Exchange, thrown: Inspection, otherError?: unknown): Secrets {
  const secrets = new Secrets(thrown, secretsInPath(request, route.secretPatterns))
  secrets.learn(thrown.value)
  secrets.learn(otherError)
  return secrets
}

export function maskedPathOf ({ request, route }: Exchange, secrets: Secrets, limit?: number): string {
  const path = wholePathOf(request)
  const inPath = secretsInPath(request, route.secretPatterns)
  // A long path has to be cut before it is split, and only `maskText` cuts safely.
  return isTooLongToSearch(path)
    ? maskPath(maskText(path, secrets, limit), inPath)
    : maskText(maskPath(path, inPath), secrets, limit)
}

/**
 * The request for the app's `req` serializer. Wherever a serializer may look for the URL it finds the masked path, and
 * it finds no credentials in the headers.
 */
export function loggableRequest (
  request: FastifyRequest, path: string, params: unknown, showsBody: boolean
): FastifyRequest {
  const { raw, body } = request
  const headers = maskHeaders(request.headers, path)
  const isUrlSafe = path === request.url && path === request.originalUrl
  if (isUrlSafe && headers === request.headers && (showsBody || body === undefined)) return request

  return viewOf(request, name => {
    if (name === 'params') return params
    if (name === 'headers') return headers
    if (name === 'raw') return viewOf(raw, rawName => readMasked(raw, rawName, path, showsBody))
    return readMasked(request, name, path, showsBody)
  })
}

/** Fastify's request and Node's have some of these each. Middleware puts the body and the cookies on Node's too. */
function readMasked (request: object, name: PropertyKey, path: string, showsBody: boolean): unknown {
  const value: unknown = Reflect.get(request, name)
  switch (name) {
    case 'url':
    case 'originalUrl':
      return path
    case 'query':
      return {}
    case 'body':
    case 'rawBody':
      return showsBody ? value : undefined
    case 'headers':
    case 'headersDistinct':
      return value && maskHeaders(value as IncomingHttpHeaders, path)
    case 'rawHeaders':
      return listOf(value).map((text, at, list) => {
        return at % 2 === 0 ? text : maskHeader(String(list[at - 1]).toLowerCase(), text, path)
      })
    case 'cookies':
      return value && Object.fromEntries(Object.keys(value).map(cookie => [cookie, MASK]))
    default:
      return value
  }
}

/** Gives the headers themselves if there is nothing to mask. */
function maskHeaders (headers: IncomingHttpHeaders, path: string): IncomingHttpHeaders {
  let masked = headers
  for (const name in headers) {
    const value = maskHeader(name, headers[name], path)
    if (value === headers[name]) continue
    if (masked === headers) masked = { ...headers }
    masked[name] = value as string
  }
  return masked
}

const judgeHeader = memoizeByHeader(name => ({ isSecret: isNamedLikeSecret(name) }))

function maskHeader (name: string, value: unknown, path: string): unknown {
  if (name === ':path') return path
  return judgeHeader(name).isSecret ? MASK : value
}

/** The reply for the app's `res` serializer. It has the status that the client got, and leads to the masked request. */
export function loggableReply (reply: FastifyReply, statusCode: number, request: FastifyRequest): FastifyReply {
  if (reply.statusCode === statusCode && reply.request === request) return reply
  const { raw } = reply
  return viewOf(reply, name => {
    if (name === 'statusCode') return statusCode
    if (name === 'request') return request
    if (name !== 'raw') return Reflect.get(reply, name)
    return viewOf(raw, key => key === 'statusCode' ? statusCode : key === 'req' ? request.raw : Reflect.get(raw, key))
  })
}

function viewOf<Target extends object> (target: Target, read: (name: PropertyKey) => unknown): Target {
  return new Proxy(target, { get: (_, name) => read(name) })
}
