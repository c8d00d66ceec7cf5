import type { FastifyInstance } from 'fastify'
import { canonicalPrefix, trySetNotFoundHandler } from '../fastify/not-found.js'
import { notFoundHandler } from '../lifecycle/hooks.js'
import { appOf } from '../settings/app.js'
import { OUR_NOT_FOUND } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import { warn } from '../pipeline/log/warn.js'

/** Answers the unknown URLs under this context's prefix, unless something else already does. */
export function claimUnknownUrls (fastify: FastifyInstance, scope: Scope): void {
  const { prefixes } = appOf(fastify)
  const prefix = canonicalPrefix(fastify)
  const owner = prefixes.get(prefix)
  if (owner === undefined) {
    prefixes.set(prefix, scope)
    if (scope.notFound) trySetNotFoundHandler(fastify, { [OUR_NOT_FOUND]: true }, notFoundHandler)
  } else if (scope.policy.hideUnknownRoutes && !owner.policy.hideUnknownRoutes) {
    warn(fastify, 'auth.hideUnknownRoutes hides nothing here, as another scope answers the unknown URLs. ' +
    'Give this one a prefix of its own')
  }
}
