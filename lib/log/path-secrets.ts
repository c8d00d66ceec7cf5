// The parameters of a path that are named like secrets.
import { unescape } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { isNamedLikeSecret } from '../util/secret-names.js'
import { MASK, pathIn, searchedPartOf } from '../util/text.js'
import { isObject, isScalar } from '../util/values.js'

/** A route's pattern in segments: its text, `true` for a parameter named like a secret, and `false` for any other. */
export type SecretPattern = readonly (string | boolean)[]

/** There is none for a route without such a parameter. */
export function findSecretPattern (url: string): SecretPattern | undefined {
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
  const segments = pathSegmentsOf(pathIn(searchedPartOf(request.url)))
  const fits = (part: string | boolean, at: number) => {
    return typeof part !== 'string' || at >= segments.length || part === unescape(segments[at] as string).toLowerCase()
  }
  const inPath = patterns
    .filter(pattern => pattern.every(fits))
    .flatMap(pattern => segments.filter((_, at) => pattern[at] === true))
  const inParams = Object.entries(isObject(request.params) ? request.params : {})
    .flatMap(([name, value]) => isNamedLikeSecret(name) && isScalar(value) ? [searchedPartOf(String(value))] : [])
  return [...new Set([...inPath, ...inPath.map(segment => unescape(segment)), ...inParams])]
}

export function maskPath (path: string, secrets: readonly string[]): string {
  if (secrets.length === 0) return path
  return path.replace(/[^/]+/g, segment => secrets.includes(unescape(segment)) ? MASK : segment)
}

function pathSegmentsOf (path: string): string[] {
  return path.split('/').filter(segment => segment !== '')
}
