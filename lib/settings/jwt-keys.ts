// @fastify/jwt ignores the keys that it doesn't know. So a check that is misspelt or misplaced is silently left
// out, and tokens get in that the app meant to refuse.
import type { FastifyInstance } from 'fastify'
import { warn } from '../pipeline/log/warn.js'
import { membersOf, type Members } from '../util/values.js'
import { InvalidOption } from './checks.js'

/** The options that keep a token out, each with what other libraries call it. */
const CHECKS: Record<string, string[]> = {
  verify: ['verifyOptions', 'verification', 'options'],
  trusted: ['trust', 'isTrusted', 'isRevoked', 'validate'],
  formatUser: [],
  'sign.expiresIn': [],
  'verify.algorithms': ['alg', 'algs', 'allowedAlgorithms'],
  'verify.allowedAud': ['aud', 'audience', 'audiences', 'allowedAudience', 'allowedAudiences'],
  'verify.allowedIss': ['iss', 'issuer', 'issuers', 'allowedIssuer', 'allowedIssuers'],
  'verify.allowedSub': ['sub', 'subject', 'allowedSubject'],
  'verify.allowedJti': ['jti', 'jwtid'],
  'verify.allowedNonce': ['nonce'],
  'verify.checkTyp': ['typ'],
  'verify.maxAge': ['maxTokenAge'],
  'verify.requiredClaims': [],
  'verify.onlyCookie': []
}

/** The other options of @fastify/jwt 10, and of fast-jwt's verifier. */
const OTHERS = [
  'secret', 'decode', 'sign', 'cookie', 'messages', 'namespace', 'jwtDecode', 'jwtVerify', 'jwtSign', 'decoratorName',
  ...[
    'key', 'complete', 'cache', 'cacheTTL', 'errorCacheTTL', 'cacheKeyBuilder', 'clockTimestamp', 'clockTolerance',
    'ignoreExpiration', 'ignoreNotBefore', 'allowedCritHeaders', 'extractToken'
  ].map(key => `verify.${key}`)
]

/** Stops start-up at a key that was meant as a check, and warns of any other that has no effect. */
export function checkJwtKeys (fastify: FastifyInstance, options: object): void {
  const { verify } = options as Members
  const inVerify = Object.entries(membersOf(verify)).map(([key, value]) => [`verify.${key}`, value] as const)
  for (const [path, value] of [...Object.entries(options), ...inVerify]) {
    if (path.startsWith('verify.ignore') && typeof value === 'string') {
      warn(fastify, 'JWT_OPTION', `"auth.jwt.${path}" is a string, and even 'false' switches that check off`)
    }
    if (OTHERS.includes(path)) continue
    if (Object.hasOwn(CHECKS, path)) {
      // That is what an environment variable gives if it isn't set.
      const isUnset = path.startsWith('verify.allowed') && !value
      if (isUnset) warn(fastify, 'JWT_OPTION', `"auth.jwt.${path}" has no value, so that claim is not checked`)
      continue
    }
    const key = lastKeyOf(path)
    const meant = Object.entries(CHECKS).find(([check, names]) => resembles(key, [lastKeyOf(check), ...names]))?.[0]
    if (meant !== undefined) throw new InvalidOption(`"auth.jwt.${path}" has no effect. Use "auth.jwt.${meant}"`)
    warn(fastify, 'JWT_OPTION', `"auth.jwt.${path}" is no option of @fastify/jwt, and has no effect`)
  }
}

function resembles (key: string, names: string[]): boolean {
  const given = simplified(key)
  return names.map(simplified).some(name => {
    return name === given || (name.length > 5 && differsByOneSlip(name, given))
  })
}

/** A letter too many or too few, a wrong one, or two that are swapped. */
function differsByOneSlip (one: string, other: string): boolean {
  const shortened = (text: string) => [text, ...Array.from(text, (_, at) => text.slice(0, at) + text.slice(at + 1))]
  return shortened(one).some(text => shortened(other).includes(text))
}

function simplified (key: string): string {
  return key.toLowerCase().replace(/[_-]/g, '')
}

function lastKeyOf (path: string): string {
  return path.slice(path.indexOf('.') + 1)
}
