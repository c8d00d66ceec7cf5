import type { FastifyInstance } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { InvalidOption } from '../model/start-up-errors.js'
import { createAuthenticator } from './authenticator.js'
import { checkAppsJwt, registerJwt } from './jwt-options.js'
import { Policy } from './policy.js'
import { needsUser } from './rules.js'

export const NO_AUTHENTICATION = 'needs a user, but neither auth.jwt nor auth.strategies is set'

export const UNGUARDED = new Policy({ access: 'public' }, undefined)

/** `own` is what this registration was given, and `merged` includes what it inherits. */
export async function settlePolicy (
  fastify: FastifyInstance, own: AuthOptions, merged: AuthOptions, parent: Policy
): Promise<Policy> {
  if (typeof own.jwt === 'object') await registerJwt(fastify, own.jwt)
  if (own.jwt === true) fastify.addHook('onReady', async () => checkAppsJwt(fastify))

  const inherits = own.jwt === undefined && own.strategies === undefined && own.requireUser === undefined
  const policy = new Policy(merged, inherits ? parent.authenticator : await createAuthenticator(fastify, merged))
  if (policy.authenticator === undefined && needsUser(policy.rule)) {
    throw new InvalidOption(`"auth.access" ${NO_AUTHENTICATION}`)
  }
  return policy
}
