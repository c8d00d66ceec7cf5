import type { FastifyRequest } from 'fastify'
import { isHttpError } from '../client/http-error.js'
import { isErrorStatus } from '../client/status.js'
import { isObject, textOf, type Members } from '../util/values.js'

// The parser behind @fastify/multipart raises plain errors, which only their wording tells apart.
const MALFORMED_MULTIPART = /^Multipart: |nexpected end of multipart data$|^The needle cannot /

// @fastify/rate-limit and @fastify/passport raise plain errors too, which only the top of their stack tells apart.
const MADE_IN_A_PLUGIN = /^[^\n]*\n +at [^\n]*node_modules[\\/]@fastify[\\/]/

/** The status and headers that an error of Fastify, http-errors, Boom or the app declares. */
export function declarationOf (error: Members): { status: number, headers: unknown } | undefined {
  const source = error.isBoom === true && isObject(error.output) ? error.output : error
  const status = isErrorStatus(source.statusCode) ? source.statusCode : source.status
  return isErrorStatus(status) ? { status, headers: source.headers } : undefined
}

export function isMalformedMultipart (error: Members, { headers }: FastifyRequest): boolean {
  return /^multipart\//i.test(headers['content-type'] ?? '') && MALFORMED_MULTIPART.test(String(error.message))
}

/** Whether the error is one of Fastify, its plugins, http-errors or Boom, whose status is meant for our own client. */
export function isMadeForResponses (error: Members): boolean {
  if (error.name === 'FastifyError' || textOf(error.code)?.startsWith('FST_') || error.isBoom === true) return true
  if (declarationOf(error) === undefined) return false
  // http-errors doesn't mark its errors, but always gives them these three members.
  if (typeof error.expose === 'boolean' && error.status === error.statusCode) return true
  return MADE_IN_A_PLUGIN.test(textOf(error.stack) ?? '')
}

/** Whether the system, a driver or a bug has raised the error, so that nobody worded it for a client. */
export function isCrash (error: unknown): boolean {
  if (!isObject(error) || isHttpError(error)) return false
  return ['syscall', 'severity', 'sqlState'].some(member => member in error) ||
    [TypeError, ReferenceError, AggregateError].some(errorClass => error instanceof errorClass)
}
