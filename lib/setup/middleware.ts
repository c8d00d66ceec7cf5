import type { FastifyInstance } from 'fastify'
import { hasMiddleware } from '../fastify/middleware.js'
import { warn } from '../record/warn.js'
import { appOf, scopeOf } from '../settings/app.js'

const AHEAD = 'middleware is registered ahead of this plugin, so whatever it serves is not guarded. ' +
  'If it serves anything private, register @fastify/middie or @fastify/express after this plugin'

const BEFORE_LATE_GUARD = 'with auth.hook set to preHandler, middleware runs before the guard on URLs that have a ' +
  'route. If it serves anything private there, give @fastify/middie or @fastify/express the preHandler hook too'

/** Warns where mounted middleware could answer a caller before the scope's rule is applied. */
export function warnOfUnguardedMiddleware (fastify: FastifyInstance): void {
  const isAhead = hasMiddleware(fastify)
  fastify.addHook('onReady', async () => {
    const guarded = appOf(fastify).contexts.filter(each => scopeOf(each).policy.rule !== 'public' && hasMiddleware(each))
    if (guarded.length === 0) return
    if (isAhead) warn(fastify, AHEAD)
    else if (guarded.some(each => scopeOf(each).policy.hook === 'preHandler')) warn(fastify, BEFORE_LATE_GUARD)
  })
}
