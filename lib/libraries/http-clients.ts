import { isObject, textOf, type Members } from '../util/values.js'

interface Family {
  /** The libraries, with the versions whose errors the row was checked against. */
  of: string
  matches: (error: Members) => boolean
}

/** Errors that say whose they are. */
const MARKED: Family[] = [
  { of: 'axios 1', matches: error => error.isAxiosError === true },
  { of: 'undici 7', matches: error => textOf(error.code)?.startsWith('UND_ERR_') === true },
  { of: 'ai 6', matches: error => Symbol.for('vercel.ai.error') in error },
  { of: 'ai 6, for its gateway', matches: error => Symbol.for('vercel.ai.gateway.error') in error },
  { of: 'Supabase 2', matches: error => '__isAuthError' in error || '__isStorageError' in error }
]

/** Errors that are known by their members. Each row needs one that an app's own error would have no use for. */
const UNMARKED: Family[] = [
  { of: 'got 14, ky 1, superagent 10, ofetch 1, gaxios 7, Octokit 10', matches: error => isResponse(error.response) },
  { of: 'Octokit 10 and Azure 1, when no response came', matches: ({ request }) => isOutgoingRequest(request) },
  { of: 'Elasticsearch 9', matches: ({ meta }) => isObject(meta) && 'statusCode' in meta && 'headers' in meta },
  { of: 'Stripe 23', matches: error => isObject(error.raw) && 'rawType' in error },
  { of: 'wreck 18', matches: ({ data }) => isObject(data) && data.isResponseError === true },
  { of: 'AWS 3', matches: error => '$metadata' in error },
  { of: 'AWS 2', matches: error => 'retryable' in error && 'requestId' in error && error.time instanceof Date },
  { of: 'OpenAI 6, Anthropic 1, Groq 1', matches: isOfGeneratedSdk },
  { of: 'twilio 6', matches: error => 'moreInfo' in error && 'status' in error && 'code' in error },
  { of: 'twilio 6, for its newer APIs', matches: error => /^\[HTTP \d{3}\] /.test(textOf(error.message) ?? '') },
  { of: 'fetch, whose Response was thrown', matches: error => typeof error.arrayBuffer === 'function' }
]

/** Whether an HTTP client or an SDK raised the error, so that its status and headers are another server's. */
export function isHttpClientError (error: Members): boolean {
  if (MARKED.some(family => family.matches(error))) return true
  // An app can give any members to an error of http-errors, which always has `expose`.
  return typeof error.expose !== 'boolean' && UNMARKED.some(family => family.matches(error))
}

/** On Fastify's reply, `headers` is a method. */
function isResponse (value: unknown): boolean {
  return isObject(value) && isObject(value.headers)
}

/** A request that came in, whether Fastify's or Node's, has a socket. */
function isOutgoingRequest (value: unknown): boolean {
  return isObject(value) && 'method' in value && 'url' in value && !('socket' in value)
}

/** These copy a response's status, headers and body, and start their message with that status. */
function isOfGeneratedSdk (error: Members): boolean {
  if (!('headers' in error && 'error' in error)) return false
  return 'requestID' in error || textOf(error.message)?.startsWith(`${String(error.status)} `) === true
}
