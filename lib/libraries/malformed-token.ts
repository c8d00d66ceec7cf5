// Several verifiers crash on a JWT whose claims are not JSON, or are `null`. Nothing on such a crash says whose it is,
// so it counts against the caller only if the request holds a token that would cause it.
import type { FastifyRequest } from 'fastify'
import { membersOf, type Members } from '../util/values.js'

const MAX_BODY_MEMBERS = 50
const MAX_LENGTH = 65_536
const MAX_TOKENS = 1000

export function isCausedByMalformedToken (error: Members, request: FastifyRequest): boolean {
  const isOfSyntax = error instanceof SyntaxError
  if (!isOfSyntax && !(error instanceof TypeError && /\bnull\b/.test(error.message))) return false
  return tokensIn(request).some(parts => {
    try {
      const values = parts.map(part => JSON.parse(part) as unknown)
      return !isOfSyntax && values.includes(null)
    } catch (problem) {
      return isOfSyntax && (problem as Error).message === error.message
    }
  })
}

/** The decoded header and claims of whatever looks like a JWT in the headers, the URL or the body's own members. */
function tokensIn ({ headers, url, body }: FastifyRequest): string[][] {
  const inBody = typeof body === 'string' ? [body] : Object.values(membersOf(body)).slice(0, MAX_BODY_MEMBERS)
  const texts = [...Object.values(headers), url, ...inBody].filter(text => typeof text === 'string')
  const words = texts.map(text => text.slice(0, MAX_LENGTH)).join(' ').slice(0, MAX_LENGTH).split(/%[\dA-F]{2}|[^\w.-]/i)
  return words.map(word => word.split('.', 3)).filter(parts => parts.length === 3 && parts[1] !== '')
    .map(parts => parts.slice(0, 2).map(part => Buffer.from(part, 'base64url').toString()))
    .filter(([header]) => /^\s*(\{|null\s*$)/.test(header as string))
    .slice(0, MAX_TOKENS)
}
