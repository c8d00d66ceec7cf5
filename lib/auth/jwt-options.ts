// The option `auth.jwt`: it is checked, and @fastify/jwt is registered with it.
import type { FastifyJWTOptions } from '@fastify/jwt'
import type { FastifyInstance } from 'fastify'
import { jwtRegistrationOf } from '../fastify/plugins.js'
import { InvalidOption } from '../model/start-up-errors.js'
import load from '../on-demand.cjs'
import { membersOf, type Members } from '../util/values.js'
import { warnings } from '../warnings.js'
import { warnOfOpening } from './start-up.js'

export function checkAppsJwt (fastify: FastifyInstance): void {
  if (!fastify.hasRequestDecorator('jwtVerify')) {
    throw new InvalidOption('"auth.jwt" is true, but @fastify/jwt is not registered here without a namespace')
  }
  checkJwtKeys(fastify, { verify: jwtRegistrationOf(fastify).options.verify })
}

export async function registerJwt (fastify: FastifyInstance, options: FastifyJWTOptions): Promise<void> {
  if (!options.secret) throw new InvalidOption('"auth.jwt.secret" is missing or empty')
  checkJwtKeys(fastify, options)
  if (Object.hasOwn(fastify, 'jwt') && options.namespace === undefined) {
    throw new InvalidOption(
      '"auth.jwt" has options, but @fastify/jwt is already registered here. Pass true to use that registration'
    )
  }
  // @fastify/jwt can't declare a decorator that an outer context has, as a second secret would need it to.
  const wanted = options.decoratorName ?? 'user'
  let decoratorName = wanted
  while (fastify.hasRequestDecorator(decoratorName)) decoratorName = `_${decoratorName}`
  await fastify.register(load.fastifyJwt(), { ...options, decoratorName })
  if (decoratorName === wanted) return

  // So it gets a spare name, through which the app's own `request.jwtVerify()` must still reach the wanted one.
  const alias = { set (this: object, user: unknown) { Reflect.set(this, wanted, user) } }
  fastify.addHook('onRequest', (request, _, done) => {
    Reflect.set(request, wanted, Reflect.get(request, decoratorName) ?? Reflect.get(request, wanted))
    Object.defineProperty(request, decoratorName, alias)
    done()
  })
}

// @fastify/jwt ignores the keys that it doesn't know. So a check that is misspelt or misplaced is silently left
// out, and tokens get in that the app meant to refuse.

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
function checkJwtKeys (fastify: FastifyInstance, options: object): void {
  const { verify } = options as Members
  const inVerify = Object.entries(membersOf(verify)).map(([key, value]) => [`verify.${key}`, value] as const)
  for (const [path, value] of [...Object.entries(options), ...inVerify]) {
    if (path.startsWith('verify.ignore') && typeof value === 'string') {
      warnOfOpening(fastify, warnings.jwtOptionIsString(path))
    }
    if (OTHERS.includes(path)) continue
    if (Object.hasOwn(CHECKS, path)) {
      // That is what an environment variable gives if it isn't set.
      const isUnset = path.startsWith('verify.allowed') && !value
      if (isUnset) warnOfOpening(fastify, warnings.jwtOptionIsUnset(path))
      continue
    }
    const key = lastKeyOf(path)
    const meant = Object.entries(CHECKS).find(([check, names]) => resembles(key, [lastKeyOf(check), ...names]))?.[0]
    if (meant !== undefined) throw new InvalidOption(`"auth.jwt.${path}" has no effect. Use "auth.jwt.${meant}"`)
    warnOfOpening(fastify, warnings.jwtOptionIsUnknown(path))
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
