// The errors that are made for the response to our own client.
import type { FastifyRequest } from 'fastify'
import { isErrorStatus, reasonPhrase } from '../client/status.js'
import { isObject, textOf, type Members } from '../util/values.js'
import { at, type Family } from './family.js'

// The parser behind @fastify/multipart raises plain errors, which only their wording tells apart.
const MALFORMED_MULTIPART = /^Multipart: |nexpected end of multipart data$|^The needle cannot /

export const fastifyErrors: Family = {
  name: 'Fastify 5.12 and its plugins',
  matches: ({ name, code }) => name === 'FastifyError' || textOf(code)?.startsWith('FST_') === true,
  kind: 'framework'
}

export const FRAMEWORKS: Family[] = [
  {
    name: 'Boom 10',
    matches: ({ isBoom }) => isBoom === true,
    kind: 'framework',
    inner: ({ data }) => data instanceof Error ? data : undefined
  },
  {
    name: 'http-errors 2, which doesn\'t mark its errors, but always gives them these three members',
    matches: ({ expose, status, statusCode }) => {
      return typeof expose === 'boolean' && isErrorStatus(status) && status === statusCode
    },
    kind: 'framework'
  },
  {
    name: 'better-auth 1.7',
    matches: isOfBetterAuth,
    kind: 'framework',
    logged: ['status', 'statusCode', 'body.code']
  }
]

/** Many SDKs have an `APIError`. Only this one keeps its stack in `errorStack`. */
function isOfBetterAuth (error: Members): boolean {
  return error.name === 'APIError' && 'errorStack' in error
}

/** The code that an error has for the client and for mappings. */
export function codeOf (error: Members): unknown {
  return error.code ?? (isOfBetterAuth(error) ? at(error, 'body.code') : undefined)
}

/** The status and headers that an error of Fastify, http-errors, Boom or the app declares. */
export function declarationOf (error: Members): { status: number, headers: unknown } | undefined {
  const source = error.isBoom === true && isObject(error.output) ? error.output : error
  const status = isErrorStatus(source.statusCode) ? source.statusCode : source.status
  return isErrorStatus(status) ? { status, headers: source.headers } : undefined
}

export function isMalformedMultipart (error: Members, { headers }: FastifyRequest): boolean {
  const type = headers['content-type']
  return type !== undefined && /^multipart\//i.test(type) && MALFORMED_MULTIPART.test(String(error.message))
}

/** @fastify/rate-limit and @fastify/passport raise errors that have a status and a fixed message, and no mark. */
export function isMadeInFastifyPlugin (error: Members): boolean {
  const { name, message, status, statusCode } = error
  if (statusCode === 429 || statusCode === 403) return String(message).startsWith('Rate limit exceeded, retry in ')
  // An SDK's error of the same name would have more to say of the response that it got.
  const isBare = Object.keys(error).every(member => ['name', 'message', 'status'].includes(member))
  return name === 'AuthenticationError' && isBare && isErrorStatus(status) && message === reasonPhrase(status)
}
