import fastifyJwt, { type FastifyJWTOptions } from '@fastify/jwt'
import type { FastifyInstance } from 'fastify'
import type { AuthOptions } from '../../types/options.js'
import { createAuthenticator } from '../access/authenticator.js'
import { needsUser, type Policy } from '../access/policy.js'
import { InvalidOption } from './checks.js'

const DEFAULT_ACCESS = 'authenticated'
const DEFAULT_REALM = 'api'

export const NO_AUTHENTICATION = 'needs a user, but neither auth.jwt nor auth.strategies is set'

export const UNGUARDED: Policy = {
  rule: 'public', authenticator: undefined, realm: DEFAULT_REALM, userDecorator: 'user', hideUnknownRoutes: false, roles: undefined, permissions: undefined
}

/** `own` is what this registration was given, and `merged` includes what it inherits. */
export async function settlePolicy (fastify: FastifyInstance, own: AuthOptions, merged: AuthOptions, parent: Policy): Promise<Policy> {
  if (typeof own.jwt === 'object') await registerJwt(fastify, own.jwt)
  if (own.jwt === true) {
    fastify.addHook('onReady', done => {
      done(fastify.hasRequestDecorator('jwtVerify')
        ? undefined
        : new InvalidOption('"auth.jwt" is true, but @fastify/jwt is not registered here without a namespace'))
    })
  }

  const { access: rule = DEFAULT_ACCESS, realm = DEFAULT_REALM, hideUnknownRoutes = false, roles, permissions } = merged
  const inherits = own.jwt === undefined && own.strategies === undefined && own.realm === undefined
  const authenticator = inherits ? parent.authenticator : await createAuthenticator(fastify, merged, realm)
  if (authenticator === undefined && needsUser(rule)) throw new InvalidOption(`"auth.access" ${NO_AUTHENTICATION}`)
  const userDecorator = (typeof merged.jwt === 'object' ? merged.jwt.decoratorName : undefined) ?? 'user'
  return { rule, authenticator, realm, userDecorator, hideUnknownRoutes, roles, permissions }
}

async function registerJwt (fastify: FastifyInstance, options: FastifyJWTOptions): Promise<void> {
  if (!options.secret) throw new InvalidOption('"auth.jwt.secret" is missing or empty')
  if (Object.hasOwn(fastify, 'jwt') && options.namespace === undefined) {
    throw new InvalidOption('"auth.jwt" has options, but @fastify/jwt is already registered here. Pass true to use that registration')
  }
  // @fastify/jwt can't declare a decorator that an outer context has, as a second secret would need it to.
  const wanted = options.decoratorName ?? 'user'
  let decoratorName = wanted
  while (fastify.hasRequestDecorator(decoratorName)) decoratorName = `_${decoratorName}`
  await fastify.register(fastifyJwt, { ...options, decoratorName })
  if (decoratorName === wanted) return

  // So it gets a spare name, through which the app's own `request.jwtVerify()` must still reach the wanted one.
  const alias = { set (this: object, user: unknown) { Reflect.set(this, wanted, user) } }
  fastify.addHook('onRequest', (request, _, done) => {
    Reflect.set(request, wanted, Reflect.get(request, decoratorName) ?? Reflect.get(request, wanted))
    Object.defineProperty(request, decoratorName, alias)
    done()
  })
}
