// The errors of HTTP clients and SDKs, whose status and headers are another server's.
import { isAppsResponse } from '../fastify/streams.js'
import { MASK } from '../util/text.js'
import { isCode, isObject, membersOf, textOf, type Members } from '../util/values.js'
import { at, JSON_EXCERPT, type Library } from './library.js'

/** What any of these errors may say of the call, under the names that most clients use. */
const OF_ANY_CALL = [
  'status', 'statusCode', 'type', 'requestId', 'requestID',
  'config.method', 'config.baseURL', 'config.url', 'request.method', 'request.url',
  'response.status', 'response.statusCode', 'response.url'
]

/** What came of the call. Of its `body`, only the name of the failure and its description are kept. */
function upstream (status: unknown, method: unknown, url: unknown, body: unknown): Members {
  const { error, error_description: ofOAuth } = membersOf(body)
  // OAuth gives the name as `error`. Elasticsearch, Google and Stripe put it inside `error`.
  const reason = [error, at(error, 'type'), at(error, 'status')].find(name => /^[a-z_]{1,64}$/i.test(textOf(name) ?? ''))
  const description = reason && textOf(ofOAuth ?? at(error, 'reason'))
  return { upstream: { status, method, url, reason, description } }
}

function factsOfResponse (error: Members): Members {
  const response = membersOf(error.response)
  const request = membersOf(error.config ?? response.request ?? error.request)
  const body = response.data ?? (typeof error.error === 'string' ? error : response.body)
  return upstream(response.status ?? response.statusCode, request.method, request.url ?? response.url, body)
}

function factsOfElasticsearch ({ meta }: Members): Members {
  const { method, path } = membersOf(at(meta, 'meta.request.params'))
  const origin = textOf(at(meta, 'meta.connection.id'))?.replace(/\/$/, '') ?? ''
  return upstream(at(meta, 'statusCode'), method, origin + (textOf(path) ?? ''), at(meta, 'body'))
}

function factsOfWreck ({ data }: Members): Members {
  const { method, protocol, host, path } = membersOf(at(data, 'res.req'))
  const url = `${String(protocol)}//${String(host)}${String(path)}`
  return upstream(at(data, 'res.statusCode'), method, host === undefined ? undefined : url, at(data, 'payload'))
}

/** Supabase keeps the response, or the error of `fetch`, under one of two names. */
function outcomeAtSupabase ({ context, originalError }: Members): unknown {
  return context ?? originalError
}

function factsOfFetch (response: unknown): Members {
  const { status, url } = membersOf(response)
  return status === undefined ? {} : upstream(status, undefined, url, undefined)
}

/** The sentence in which a service says what is wrong, under one of the usual names. */
function reasonIn (body: unknown): string {
  const paths = ['error.message', 'message', 'error_description', 'error', 'title']
  return paths.map(path => textOf(at(body, path))).find(Boolean) ?? MASK
}

/** These put the whole body into the message, unless it has a `message` of its own at the top. */
function messageOfGeneratedSdk ({ status, message, error }: Members): string | undefined {
  return /^\d{3} [{[<]/.test(String(message)) ? `${String(status)} ${reasonIn(error)}` : undefined
}

/** Of Twilio's details, these hold its words. Any other may be a number or a text that we have sent. */
const TWILIOS_WORDS = /^(\d{5}|reason|message|code|status|field|parameter)$/

function factsOfTwilio ({ details }: Members): Members {
  const entries = Object.entries(membersOf(details)).map(([name, value]) => {
    return [name, TWILIOS_WORDS.test(name) && isCode(value) ? value : MASK]
  })
  return { details: entries.length === 0 ? undefined : Object.fromEntries(entries) }
}

function factsOfAzure (error: Members): Members {
  const requestId = textOf(at(error, 'details.x-ms-request-id'))
  return { ...factsOfResponse(error), requestId, clientRequestId: textOf(at(error, 'request.requestId')) }
}

/** For an error that says whose it is. */
function byBrand (name: string, versions: string, matches: Library['matches'], more?: Partial<Library>): Library {
  return { name, versions, matches, kind: 'http-client', ...more, logged: [...OF_ANY_CALL, ...more?.logged ?? []] }
}

/** For an error that is known by its members. An app can give any members to an error of http-errors. */
function byMembers (name: string, versions: string, matches: Library['matches'], more?: Partial<Library>): Library {
  return byBrand(name, versions, error => matches(error) && typeof error.expose !== 'boolean', more)
}

const OF_AI: Partial<Library> = {
  logged: ['url', 'isRetryable', 'reason', 'finishReason', 'toolName', 'modelId', 'response.modelId', 'lastError'],
  // These quote a prompt or a model's output.
  wordings: () => [[/: (?:Text|Value): /, /\.\nError message: /g], JSON_EXCERPT]
}

export const HTTP_CLIENTS: Library[] = [
  byBrand('axios', '1', error => error.isAxiosError === true, { facts: factsOfResponse }),
  byBrand('undici', '7', error => textOf(error.code)?.startsWith('UND_ERR_') === true),
  byBrand('the AI SDK', '7', error => Symbol.for('vercel.ai.error') in error, OF_AI),
  byBrand('the AI SDK', '6, for its gateway', error => Symbol.for('vercel.ai.gateway.error') in error, OF_AI),
  byBrand('Supabase', '2, for its logins, storage and functions', isOfSupabase, {
    inner: outcomeAtSupabase, facts: error => factsOfFetch(outcomeAtSupabase(error))
  }),
  byBrand('Clerk', '3', error => error.clerkError === true, {
    logged: ['clerkTraceId', 'retryAfter', 'errors.*.code', 'errors.*.message']
  }),
  byBrand('Postmark', '5', error => typeof error.setUpStackTrace === 'function' && 'statusCode' in error),
  byBrand('mailgun.js', '14', ({ type }) => type === 'MailgunAPIError', { logged: ['details'] }),
  byMembers('the Azure SDK', 'storage-blob 12', isOfAzure, { facts: factsOfAzure }),
  byMembers('SendGrid', '8', ({ code, response }) => {
    return typeof code === 'number' && isResponse(response) && Array.isArray(at(response, 'body.errors'))
  }, {
    logged: ['response.body.errors.*.message', 'response.body.errors.*.field'],
    facts: ({ code }) => upstream(code, undefined, undefined, undefined)
  }),
  byMembers('wretch', '2', ({ response, url, text }) => isResponse(response) && (textOf(url) && text) !== undefined, {
    facts: ({ status, url, json }) => upstream(status, undefined, url, json),
    messageWithoutBody: ({ message, text, json }) => message === text ? reasonIn(json) : undefined
  }),
  byMembers(
    'an HTTP client such as got or ky', 'got 14, ky 1, superagent 10, ofetch 1, gaxios 7, Octokit 10, openid-client 6',
    error => isResponse(error.response), { logged: ['event', 'options.method', 'options.url'], facts: factsOfResponse }
  ),
  byMembers('Octokit', '10, when no response came', isOfOctokit),
  byMembers('Elasticsearch', '9', ({ meta }) => isObject(meta) && 'statusCode' in meta && 'headers' in meta, {
    facts: factsOfElasticsearch
  }),
  byMembers('Stripe', '23', error => isObject(error.raw) && 'rawType' in error, {
    logged: ['rawType', 'decline_code', 'param']
  }),
  byMembers('wreck', '18', ({ data }) => isObject(data) && data.isResponseError === true, { facts: factsOfWreck }),
  byMembers('the AWS SDK', '3', error => '$metadata' in error, {
    logged: [
      'name', '$problem', '$metadata.httpStatusCode', '$metadata.requestId', '$metadata.extendedRequestId',
      '$metadata.attempts', 'CancellationReasons.*.Code'
    ]
  }),
  byMembers('the AWS SDK', '2', error => 'retryable' in error && 'requestId' in error && error.time instanceof Date, {
    logged: ['retryable', 'region']
  }),
  byMembers('the SDK of OpenAI, Anthropic or Groq', '7, 1 and 1', isOfGeneratedSdk, {
    logged: ['param', 'error.error.type', 'error.error.code'], messageWithoutBody: messageOfGeneratedSdk
  }),
  byMembers('@google/genai', '2', isOfGoogleGenAi, { wordings: () => [[/"details": ?/]] }),
  byMembers('Twilio', '6', isOfTwilio, { logged: ['moreInfo'], facts: factsOfTwilio }),
  byMembers('Twilio', '6, for its newer APIs', isOfNewerTwilio, {
    logged: ['title', 'detail', 'errors.*.detail', 'errors.*.pointer']
  }),
  byMembers('fetch', 'Node 20, for a Response that was thrown', isFetchedResponse, {
    facts: factsOfFetch
  })
]

function isOfSupabase (error: Members): boolean {
  if ('__isAuthError' in error || '__isStorageError' in error) return true
  return 'context' in error && /^Functions(Http|Relay|Fetch)Error$/.test(String(error.name))
}

function isFetchedResponse (error: Members): boolean {
  return typeof error.arrayBuffer === 'function' && !isAppsResponse(error)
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

/** Many apps have an `ApiError` of their own. This one has the body of the response for a message. */
function isOfGoogleGenAi ({ name, message }: Members): boolean {
  return name === 'ApiError' && /^(got status: \w+\. )?\[?\{"error":\{/.test(String(message))
}

function isOfAzure ({ name, request }: Members): boolean {
  return name === 'RestError' && isOutgoingRequest(request)
}

function isOfOctokit ({ name, status, request }: Members): boolean {
  return name === 'HttpError' && status === 500 && isOutgoingRequest(request) && isObject(at(request, 'headers'))
}

/** An app's own errors may copy Twilio's members. Twilio's codes have five digits, and end the link in `moreInfo`. */
function isOfTwilio (error: Members): boolean {
  if (!['status', 'code', 'moreInfo', 'details'].every(name => name in error) || 'statusCode' in error) return false
  const { code, moreInfo } = error
  if (moreInfo === undefined) return code === undefined || Number(code) >= 10_000
  return typeof code === 'number' && typeof moreInfo === 'string' && moreInfo.endsWith(`/${code}`) && code >= 10_000
}

function isOfNewerTwilio (error: Members): boolean {
  return 'title' in error && textOf(error.message)?.startsWith(`[HTTP ${String(error.status)}] `) === true
}
