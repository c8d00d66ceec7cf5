// The layers that run inside a route, and catch its errors before Fastify sees them.
import { clip } from '../util/text.js'
import { isObject, type Members } from '../util/values.js'
import { at, JSON_EXCERPT, readDeclaration, type Library } from './library.js'

const TRPC_STATUSES: Partial<Record<string, number>> = {
  PARSE_ERROR: 400, BAD_REQUEST: 400, UNAUTHORIZED: 401, PAYMENT_REQUIRED: 402, FORBIDDEN: 403, NOT_FOUND: 404,
  METHOD_NOT_SUPPORTED: 405, TIMEOUT: 408, CONFLICT: 409, PRECONDITION_FAILED: 412, PAYLOAD_TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415, UNPROCESSABLE_CONTENT: 422, PRECONDITION_REQUIRED: 428, TOO_MANY_REQUESTS: 429,
  CLIENT_CLOSED_REQUEST: 499, INTERNAL_SERVER_ERROR: 500, NOT_IMPLEMENTED: 501, BAD_GATEWAY: 502,
  SERVICE_UNAVAILABLE: 503, GATEWAY_TIMEOUT: 504
}

/** A `TRPCError` that is given no message takes that of its cause. */
function repeatsCause ({ message, cause }: Members): boolean {
  return cause instanceof Error && message === cause.message
}

function caughtByTrpc (error: Members): unknown {
  return error.code === 'INTERNAL_SERVER_ERROR' && repeatsCause(error) ? error.cause : undefined
}

const trpc: Library = {
  name: 'tRPC',
  versions: '11',
  matches: ({ name, code }) => name === 'TRPCError' && Object.hasOwn(TRPC_STATUSES, String(code)),
  kind: 'framework',
  caught: caughtByTrpc,
  declares: error => {
    return readDeclaration(caughtByTrpc(error) ? error : { status: TRPC_STATUSES[String(error.code)], ...error })
  },
  exposes: error => Number(TRPC_STATUSES[String(error.code)]) < 500 || !repeatsCause(error),
  hasNeedlessCause: error => {
    const isOfParser = error.cause instanceof SyntaxError || Array.isArray(at(error, 'cause.issues'))
    return TRPC_STATUSES[String(error.code)] === 400 && isOfParser && repeatsCause(error)
  },
  wordings: () => [JSON_EXCERPT]
}

/** What GraphQL raises for the result of a resolver. Its other errors are about the query, or are the app's. */
const ABOUT_RESULT = /^(Expected Iterable|Expected value of type|Abstract type|Runtime Object type|Support for returning)/
const ABOUT_VALUE = /^(\w+|Enum "\w+") cannot represent /

function isOfGraphql (error: unknown): boolean {
  return isObject(error) && error[Symbol.toStringTag] === 'GraphQLError'
}

/** An error in a variable also has an `originalError`, but that is one of GraphQL's, and there is no `path`. */
function caughtByGraphql ({ originalError, path }: Members): unknown {
  return path !== undefined || !isOfGraphql(originalError) ? originalError : undefined
}

function isForClient (error: Members): boolean {
  const message = clip(String(error.message))
  if (caughtByGraphql(error) !== undefined || ABOUT_RESULT.test(message)) return false
  // A literal that doesn't fit its type has the same words as a result that doesn't, and a place in the query.
  return !ABOUT_VALUE.test(message) || error.locations !== undefined
}

const graphql: Library = {
  name: 'GraphQL',
  versions: '16',
  matches: isOfGraphql,
  kind: 'framework',
  caught: caughtByGraphql,
  inner: caughtByGraphql,
  code: error => at(error, 'extensions.code'),
  declares: error => readDeclaration(error) ?? (isForClient(error) ? { status: 400, headers: undefined } : undefined),
  logged: ['path', 'locations.*.line', 'locations.*.column', 'extensions.code']
}

const nest: Library = {
  name: 'NestJS',
  versions: '12',
  matches: ({ getStatus, getResponse }) => typeof getStatus === 'function' && typeof getResponse === 'function',
  kind: 'framework',
  // Nest puts an exception of its own around a 4xx of Fastify's.
  caught: error => repeatsCause(error) && at(error, 'cause.statusCode') === error.status ? error.cause : undefined
}

export const LAYERS = [trpc, graphql, nest]
