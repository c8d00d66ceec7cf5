// The errors that are made for the response to our own client.
import type { FastifyRequest } from 'fastify'
import { isErrorStatus } from '../client/status.js'
import { isObject, textOf, type Members } from '../util/values.js'
import type { Family } from './family.js'

// The parser behind @fastify/multipart raises plain errors, which only their wording tells apart.
const MALFORMED_MULTIPART = /^Multipart: |nexpected end of multipart data$|^The needle cannot /

// @fastify/rate-limit and @fastify/passport raise plain errors too, which only the top of their stack tells apart.
const MADE_IN_A_PLUGIN = /^[^\n]*\n +at [^\n]*node_modules[\\/]@fastify[\\/]/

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
  }
]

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

export function isMadeInFastifyPlugin (error: Members): boolean {
  return declarationOf(error) !== undefined && MADE_IN_A_PLUGIN.test(textOf(error.stack) ?? '')
}
