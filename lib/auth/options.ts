import type { FastifyInstance } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { InvalidOption } from '../model/start-up-errors.js'
import { createAuthenticator } from './authenticator.js'
import { checkAppsJwt, registerJwt } from './jwt-options.js'
import { Policy } from './policy.js'
import { needsUser } from './rules.js'
import { NO_RULES, settleRules } from './scope-rules.js'
import { checkWhenReady } from './start-up.js'

export const NO_AUTHENTICATION = 'needs a user, but neither auth.jwt nor auth.strategies is set'

export const UNGUARDED = new Policy({}, NO_RULES)

/** `own` is what this registration was given, and `merged` includes what it inherits. */
export async function settlePolicy (
  fastify: FastifyInstance, own: AuthOptions, merged: AuthOptions, parent: Policy
): Promise<Policy> {
  if (typeof own.jwt === 'object') await registerJwt(fastify, own.jwt)
  if (own.jwt === true) checkWhenReady(fastify, () => checkAppsJwt(fastify))

  const inherits = own.jwt === undefined && own.strategies === undefined && merged.requireUser === parent.requireUser
  const jwtContext = (own.jwt === undefined ? parent.jwtContext : undefined) ?? fastify
  const authenticator = inherits ? parent.authenticator : await createAuthenticator(fastify, merged, jwtContext)
  const rules = settleRules(own, fastify.prefix, parent.rules)
  if (authenticator === undefined && (own.always !== undefined || needsUser(rules.rule))) {
    throw new InvalidOption(`"auth.${own.always === undefined ? 'access' : 'always'}" ${NO_AUTHENTICATION}`)
  }
  return new Policy(merged, rules, authenticator, jwtContext)
}
