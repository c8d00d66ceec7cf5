// The errors that are made for the response to our own client.
import type { FastifyRequest } from 'fastify'
import { isErrorStatus, reasonPhrase } from '../errors/status.js'
import { clip } from '../util/text.js'
import { textOf, type Members } from '../util/values.js'
import { at, type Library } from './library.js'

// The parser behind @fastify/multipart raises errors without a class, which only their wording tells apart.
const MALFORMED_MULTIPART = /^Multipart: |nexpected end of multipart data$|^The needle cannot /

export const fastifyErrors: Library = {
  name: 'Fastify',
  versions: '5.12, and its plugins',
  matches: ({ name, code }) => name === 'FastifyError' || textOf(code)?.startsWith('FST_') === true,
  kind: 'framework'
}

export const FRAMEWORKS: Library[] = [
  {
    name: 'Boom',
    versions: '10',
    matches: ({ isBoom }) => isBoom === true,
    kind: 'framework',
    inner: ({ data }) => data instanceof Error ? data : undefined
  },
  {
    name: 'http-errors',
    versions: '2, which always gives its errors these three members',
    matches: ({ expose, status, statusCode }) => {
      return typeof expose === 'boolean' && isErrorStatus(status) && status === statusCode
    },
    kind: 'framework'
  },
  {
    name: 'better-auth',
    versions: '1.7',
    // Many SDKs have an `APIError`. Only this one keeps its stack in `errorStack`.
    matches: error => error.name === 'APIError' && 'errorStack' in error,
    kind: 'framework',
    code: error => at(error, 'body.code'),
    logged: ['status', 'statusCode', 'body.code']
  }
]

export function isMalformedMultipart (error: Members, { headers }: FastifyRequest): boolean {
  const type = headers['content-type']
  return type !== undefined && /^multipart\//i.test(type) && MALFORMED_MULTIPART.test(clip(String(error.message)))
}

/**
 * @fastify/rate-limit and @fastify/passport raise errors that have a status and a fixed message, and nothing that says
 * whose they are.
 */
export function isMadeInFastifyPlugin (error: Members): boolean {
  const { name, message, status, statusCode } = error
  if (statusCode === 429 || statusCode === 403) return String(message).startsWith('Rate limit exceeded, retry in ')
  if (name !== 'AuthenticationError') return false
  // An SDK's error of the same name would have more to say of the response that it got.
  const hasNoOtherMembers = Object.keys(error).every(member => ['name', 'message', 'status'].includes(member))
  return hasNoOtherMembers && isErrorStatus(status) && message === reasonPhrase(status)
}
