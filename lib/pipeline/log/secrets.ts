// Finds the values that must not stand anywhere in one line.
import { unescape } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { isNamedLikeSecret } from '../../util/secret-names.js'
import { MAX_TEXT_LENGTH } from '../../util/text.js'
import { causesOf } from '../../util/thrown.js'
import { isObject, isScalar, listOf, type Members } from '../../util/values.js'
import { BOUND_VALUES, MASK, maskText, originOf, type Secrets } from './masking.js'

const MAX_BOUND_VALUES = 50

/** A route's pattern in segments: its text, `true` for a parameter named like a secret, and `false` for any other. */
export type SecretPattern = readonly (string | boolean)[]

/** There is none for a route without such a parameter. */
export function secretPatternOf (url: string): SecretPattern | undefined {
  const pattern = pathSegmentsOf(url).map(segment => {
    const names = segment.match(/(?<=:)\w+/g)
    return names === null ? segment.toLowerCase() : names.some(isNamedLikeSecret)
  })
  return pattern.includes(true) ? pattern : undefined
}

/**
 * The secret parameters of a request. The path is read too, since a URL that fails with a 404 or a 405 has no
 * parameters, and its secret is no less valid.
 */
export function secretsInPath (request: FastifyRequest, patterns: readonly SecretPattern[]): string[] {
  if (patterns.length === 0) return []
  const segments = pathSegmentsOf(request.url.replace(/^\w+:\/\/[^/]*|[?#].*/g, ''))
  const fits = (part: string | boolean, at: number) => {
    return typeof part !== 'string' || at >= segments.length || part === unescape(segments[at] as string).toLowerCase()
  }
  const inPath = patterns
    .filter(pattern => pattern.every(fits))
    .flatMap(pattern => segments.filter((_, at) => pattern[at] === true))
  const inParams = Object.entries(isObject(request.params) ? request.params : {})
    .flatMap(([name, value]) => isNamedLikeSecret(name) && isScalar(value) ? [String(value)] : [])
  return [...new Set([...inPath, ...inPath.map(segment => unescape(segment)), ...inParams])]
}

export function maskPath (path: string, secrets: Secrets): string {
  const masked = path.replace(/[^/]+/g, segment => secrets.some(secret => secret === unescape(segment)) ? MASK : segment)
  return maskText(masked, secrets)
}

/** The values that were bound to the query that an error, or one of its causes, is about. */
export function boundValuesOf (error: unknown): string[] {
  try {
    return [error, ...causesOf(error)].filter(isObject).flatMap(boundValuesIn)
  } catch {
    // The error can't be read, and so won't be logged either.
    return []
  }
}

function boundValuesIn (error: Members): string[] {
  if (typeof (error.query ?? error.sql) !== 'string' || originOf(error, '', 'other') !== 'sql') return []
  return Object.getOwnPropertyNames(error)
    .filter(name => BOUND_VALUES.test(name))
    .flatMap(name => listOf(error[name]).slice(0, MAX_BOUND_VALUES))
    .filter(value => typeof value === 'string' && value.length <= MAX_TEXT_LENGTH) as string[]
}

function pathSegmentsOf (path: string): string[] {
  return path.split('/').filter(segment => segment !== '')
}
