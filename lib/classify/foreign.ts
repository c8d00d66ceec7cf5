import type { FastifyRequest } from 'fastify'
import { isErrorStatus } from '../errors/status.js'
import { isObject, textOf, type Members } from '../util/values.js'

// The parser behind @fastify/multipart raises plain errors, which only their wording tells apart.
const MALFORMED_MULTIPART = /^Multipart: |nexpected end of multipart data$|^The needle cannot /

/** Whether an HTTP client raised the error, so that its status and headers are another server's. */
export function isUpstreamError (error: Members): boolean {
  if (error.isAxiosError === true || textOf(error.code)?.startsWith('UND_ERR_') === true) return true
  // The others are known by their members alone, and an app can give the same ones to an error of http-errors.
  if (typeof error.expose === 'boolean') return false

  const { request, response, meta, data, raw } = error
  // got, ky, superagent, ofetch, Octokit
  return (isObject(response) && 'headers' in response) ||
    // Octokit and Azure's SDK, when no response came
    (isObject(request) && 'method' in request && 'url' in request) ||
    // Elasticsearch, Stripe, wreck
    (isObject(meta) && 'statusCode' in meta && 'headers' in meta) ||
    (isObject(raw) && 'rawType' in error) ||
    (isObject(data) && data.isResponseError === true) ||
    // AWS; then the generated SDKs of OpenAI and others, which copy a response's status, headers and body
    '$metadata' in error || ('retryable' in error && 'requestId' in error && 'time' in error) ||
    (error instanceof Error && 'status' in error && 'headers' in error && 'error' in error) ||
    // A fetch Response, thrown as it is
    typeof error.arrayBuffer === 'function'
}

/** The status and headers that an error of Fastify, http-errors, Boom or the app declares. */
export function declarationOf (error: Members): { status: number, headers: unknown } | undefined {
  const source = error.isBoom === true && isObject(error.output) ? error.output : error
  const status = isErrorStatus(source.statusCode) ? source.statusCode : source.status
  return isErrorStatus(status) ? { status, headers: source.headers } : undefined
}

export function isMalformedMultipart (error: Members, request: FastifyRequest): boolean {
  return MALFORMED_MULTIPART.test(textOf(error.message) ?? '') && /^multipart\//i.test(request.headers['content-type'] ?? '')
}

/** Whether the error is one of Fastify, its plugins, http-errors or Boom, whose status is meant for our own client. */
export function isMadeForResponses (error: Members): boolean {
  const isOfFastify = error.name === 'FastifyError' || textOf(error.code)?.startsWith('FST_') === true
  // http-errors doesn't mark its errors, but always gives them these three members.
  const isOfHttpErrors = typeof error.expose === 'boolean' && isErrorStatus(error.status) && error.status === error.statusCode
  return isOfFastify || isOfHttpErrors || error.isBoom === true
}
