// Set-ups that are legal, but more often than not let in a caller whom the app means to refuse.
import type { FastifyInstance, RouteOptions } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { ancestorsOf } from '../fastify/contexts.js'
import { hasMiddleware } from '../fastify/plugins.js'
import { warn } from '../pipeline/log/write-line.js'
import { appOf, scopeOf } from '../settings/app.js'
import type { Scope } from '../settings/scope.js'

const STAYS_PUBLIC = 'this scope sets auth.jwt or auth.strategies, but inherits auth.access: \'public\', so its ' +
  'routes are open. Give it an auth.access of its own'

const GUARDS_NOTHING = 'a registration with auth has found no route in its context. If a plugin of yours ' +
  'registers it, wrap that in fastify-plugin, or the routes beside it are not guarded. Otherwise await it'

const MIDDLEWARE_AHEAD = 'middleware is registered ahead of this plugin, so whatever it serves is not guarded. ' +
  'If it serves anything private, register @fastify/middie or @fastify/express after this plugin'

const MIDDLEWARE_BEFORE_GUARD = 'with auth.hook set to preHandler, middleware runs before the guard on URLs that ' +
  'have a route. If it serves anything private there, give @fastify/middie or @fastify/express that hook too'

const MIDDLEWARE_BEHIND_ROUTE = 'is open to anonymous callers, and so is whatever middleware serves at the URLs ' +
  'that it matches. If that is private, give the route a prefix, or mount the middleware in a scope without it'

const LOOSE_ROLES = 'has config.roles or config.permissions, which this plugin ignores. They belong in config.access'

const OPEN_RULES: readonly unknown[] = ['public', 'optional', 'guest']

/** For each registration. `own` is the `auth` that it was given. */
export function warnOfOpenScope (fastify: FastifyInstance, own: AuthOptions | undefined, { policy }: Scope): void {
  if (own === undefined) return
  if (policy.rule === 'public') {
    if (own.access === undefined && (own.jwt || own.strategies?.length)) warn(fastify, STAYS_PUBLIC)
    return
  }
  // The root has every route, and a context with a prefix of its own at least has the unknown URLs under it.
  if (ancestorsOf(fastify)[0]?.prefix !== fastify.prefix) return
  let hasRoute = false
  fastify.addHook('onRoute', () => { hasRoute = true })
  fastify.addHook('onReady', async () => {
    if (!hasRoute) warn(fastify, GUARDS_NOTHING)
  })
}

/** For the outermost registration. */
export function warnOfOpenRoutes (fastify: FastifyInstance): void {
  const isMiddlewareAhead = hasMiddleware(fastify)
  const routes: [FastifyInstance, RouteOptions][] = []
  fastify.addHook('onRoute', function (route) { routes.push([this, route]) })

  fastify.addHook('onReady', async () => {
    const policies = appOf(fastify).contexts.filter(hasMiddleware).map(context => scopeOf(context).policy)
    const guarding = policies.filter(policy => policy.authenticator !== undefined || policy.rule !== 'public')
    if (guarding.length > 0 && isMiddlewareAhead) warn(fastify, MIDDLEWARE_AHEAD)
    else if (guarding.some(policy => policy.hook === 'preHandler')) warn(fastify, MIDDLEWARE_BEFORE_GUARD)

    const warnOfFirst = (problem: string, test: (context: FastifyInstance, route: RouteOptions) => boolean): void => {
      const [, route] = routes.find(entry => test(...entry)) ?? []
      if (route !== undefined) warn(fastify, `${String(route.method)} ${route.url} ${problem}`)
    }
    if (!OPEN_RULES.includes(scopeOf(fastify).policy.rule)) warnOfFirst(MIDDLEWARE_BEHIND_ROUTE, opensMiddleware)
    warnOfFirst(LOOSE_ROLES, hasLooseRoles)
    routes.length = 0
  })
}

/** A route that starts with a wildcard or a parameter matches the URLs of any mount, and its rule then applies. */
function opensMiddleware (context: FastifyInstance, { url, config }: RouteOptions): boolean {
  const rule = config?.access ?? scopeOf(context).policy.rule
  return /^\/?[*:]/.test(url) && OPEN_RULES.includes(rule) && hasMiddleware(context)
}

function hasLooseRoles (context: FastifyInstance, { config = {} }: RouteOptions): boolean {
  if ('access' in config || scopeOf(context).policy.authenticator === undefined) return false
  return 'roles' in config || 'permissions' in config
}
