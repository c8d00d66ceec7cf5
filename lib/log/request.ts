// What a log line says of its request.
import type { FastifyRequest } from 'fastify'
import { pathOf } from '../fastify/router.js'
import type { Inspection } from '../libraries/index.js'
import type { Exchange } from '../model/exchange.js'
import type { Members } from '../util/values.js'
import { maskText } from './masking.js'
import { maskPath, secretsInPath } from './path-secrets.js'
import { Secrets } from './secrets.js'

/** The values that a line about these errors must not hold. */
export function findSecrets ({ request, route }: Exchange, thrown: Inspection, otherError?: unknown): Secrets {
  const secrets = new Secrets(thrown, secretsInPath(request, route.secretPatterns))
  secrets.learn(thrown.value)
  secrets.learn(otherError)
  return secrets
}

export function maskedPathOf ({ request, route }: Exchange, secrets: Secrets, limit?: number): string {
  return maskText(maskPath(pathOf(request), secretsInPath(request, route.secretPatterns)), secrets, limit)
}

/**
 * The request for the app's `req` serializer. Wherever a serializer may look for the URL, it finds the masked path.
 * The body may hold a password, so it is there only where Fastify's own line has it: for a 5xx that no error handler
 * of the app's has answered.
 */
export function loggableRequest (
  request: FastifyRequest, path: string, params: unknown, showsBody: boolean
): FastifyRequest {
  const body = showsBody ? request.body : undefined
  if (path === request.url && path === request.originalUrl && body === request.body) return request

  const urls = { url: path, originalUrl: path, query: {} }
  const { headers } = request
  const shared = ':path' in headers ? { ...urls, headers: { ...headers, ':path': path } } : urls
  return viewOf(request, { ...shared, params, body, raw: viewOf(request.raw ?? {}, shared) })
}

function viewOf<Target extends object> (target: Target, replaced: Members): Target {
  return new Proxy(target, { get: (_, key) => Object.hasOwn(replaced, key) ? replaced[key] : Reflect.get(target, key) })
}
