import type { FastifyJWTOptions } from '@fastify/jwt'
import type { FastifyInstance } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { createAuthenticator } from '../access/authenticator.js'
import { needsUser, type Policy } from '../access/rules.js'
import { jwtRegistrationOf } from '../fastify/plugins.js'
import load from '../on-demand.cjs'
import { InvalidOption } from './checks.js'
import { checkJwtKeys } from './jwt-keys.js'

export const NO_AUTHENTICATION = 'needs a user, but neither auth.jwt nor auth.strategies is set'

export const UNGUARDED: Policy = policyOf({ access: 'public' }, undefined)

/** `own` is what this registration was given, and `merged` includes what it inherits. */
export async function settlePolicy (
  fastify: FastifyInstance, own: AuthOptions, merged: AuthOptions, parent: Policy
): Promise<Policy> {
  if (typeof own.jwt === 'object') await registerJwt(fastify, own.jwt)
  if (own.jwt === true) fastify.addHook('onReady', async () => checkAppsJwt(fastify))

  const inherits = own.jwt === undefined && own.strategies === undefined && own.requireUser === undefined
  const policy = policyOf(merged, inherits ? parent.authenticator : await createAuthenticator(fastify, merged))
  if (policy.authenticator === undefined && needsUser(policy.rule)) {
    throw new InvalidOption(`"auth.access" ${NO_AUTHENTICATION}`)
  }
  return policy
}

function policyOf (options: AuthOptions, authenticator: Policy['authenticator']): Policy {
  const { access = 'authenticated', hook = 'onRequest', realm = 'api', hideUnknownRoutes = false } = options
  const { jwt, challenge, roles, permissions } = options
  const userDecorator = (typeof jwt === 'object' ? jwt.decoratorName : undefined) ?? 'user'
  return { rule: access, authenticator, hook, realm, challenge, userDecorator, hideUnknownRoutes, roles, permissions }
}

function checkAppsJwt (fastify: FastifyInstance): void {
  if (!fastify.hasRequestDecorator('jwtVerify')) {
    throw new InvalidOption('"auth.jwt" is true, but @fastify/jwt is not registered here without a namespace')
  }
  checkJwtKeys(fastify, { verify: jwtRegistrationOf(fastify).options.verify })
}

async function registerJwt (fastify: FastifyInstance, options: FastifyJWTOptions): Promise<void> {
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
