// Set-ups that are legal, but that more often than not let in the wrong caller, or keep out the right one.
import type { FastifyInstance } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { ancestorsOf, isCoveredBy, isWithin } from '../fastify/contexts.js'
import { jwtRegistrationOf } from '../fastify/plugins.js'
import { hasKnownBypass } from '../fastify/version.js'
import { appOf, findScope, scopeOf } from '../model/app.js'
import type { Scope } from '../model/scope.js'
import { warn, warnings } from '../warnings.js'
import { hasNotFoundHandler, listAppsRoutes, listRoutesOfScope, ruleOf } from './listed-routes.js'
import { isGuardingRule } from './option-checks.js'
import { about, namesOf } from './route-names.js'
import { liftsAlways } from './scope-rules.js'
import { checkWhenReady, isStrict, warnOfOpening } from './start-up.js'

const COOKIE_PLUGINS = ['@fastify/cookie', '@fastify/session', '@fastify/secure-session']

/** Checks one registration of the plugin. `own` is the option `auth` as it was given, without what it inherits. */
export function warnOfOpenScope (fastify: FastifyInstance, own: AuthOptions | undefined, { policy }: Scope): void {
  if (own === undefined) return
  if (hasKnownBypass(fastify.version) && isFirstWithAuth(fastify)) {
    warnOfOpening(fastify, warnings.oldFastify(fastify.version))
  }
  const [parent] = ancestorsOf(fastify)
  if (parent !== undefined && 'access' in own && own.access === undefined) {
    warnOfOpening(fastify, warnings.undefinedScopeRule(fastify.prefix))
  }
  if (policy.rule === 'public') {
    if (own.access === undefined && (own.jwt || own.strategies?.length)) {
      checkWhenReady(fastify, () => {
        if (!hasRuleOnEveryRoute(fastify)) warnOfOpening(fastify, warnings.inheritsPublic())
      })
    }
    return
  }
  // The root guards every route, and a context with a prefix of its own guards at least the unknown URLs under it.
  // Any other context guards nothing unless it has a route.
  if (parent?.prefix !== fastify.prefix) return
  checkWhenReady(fastify, () => {
    if (guardsNothing(fastify) && !guardsNotFoundHandler(fastify)) warnOfOpening(fastify, warnings.guardsNothing())
  })
}

function isFirstWithAuth (fastify: FastifyInstance): boolean {
  return appOf(fastify).contexts.find(context => findScope(context)?.options.auth !== undefined) === fastify
}

function hasRuleOnEveryRoute (context: FastifyInstance): boolean {
  const routes = listRoutesOfScope(context)
  return routes.length > 0 && routes.every(({ config }) => config.access !== undefined)
}

/** Without `auth` further out, the registration is more likely in a wrapper that lacks fastify-plugin. */
function guardsNotFoundHandler (context: FastifyInstance): boolean {
  const isInGuardedApp = ancestorsOf(context).some(outer => scopeOf(outer).options.auth !== undefined)
  return isInGuardedApp && hasNotFoundHandler(context)
}

/** Whether a context has no route at all, or only open ones while others are beside it that nothing guards. */
function guardsNothing (context: FastifyInstance): boolean {
  const routes = listAppsRoutes(context)
  const inside = routes.filter(({ server }) => isWithin(server, context))
  if (inside.length === 0) return true
  if (inside.some(({ server, config }) => !liftsAlways(config.access ?? scopeOf(server).policy.rule))) return false
  return routes.some(({ server, config }) => config.access === undefined && scopeOf(server).options.auth === undefined)
}

/**
 * A route that is declared outside the plugin's context stops start-up. This finds those that came before the plugin.
 */
export function watchForOutsideRoutes (fastify: FastifyInstance): void {
  if (appOf(fastify).earlyRoutes.length === 0) return
  checkWhenReady(fastify, () => {
    const outside = listAppsRoutes(fastify).filter(({ server }) => findScope(server) === undefined)
    const open = outside.map(({ config }) => config).filter(({ access }) => isGuardingRule(access))
    // Fastify adds a HEAD route for each GET route.
    const gets = new Set(open.filter(({ method }) => method === 'GET').map(({ url }) => url))
    const named = open.filter(({ method, url }) => method !== 'HEAD' || !gets.has(url))
    const stopsStartUp = appOf(fastify).contexts.some(isStrict)
    if (named.length > 0) warnOfOpening(fastify, about(named, warnings.outsidePlugin()), stopsStartUp)
  })
}

/**
 * The guard is a hook of the outermost registration. A cookie or session plugin that is registered later adds its hook
 * behind the guard, so a strategy finds `request.cookies` or `request.session` still unset.
 */
export function warnOfLateCookies (fastify: FastifyInstance): void {
  const notAhead = COOKIE_PLUGINS.filter(plugin => !isCoveredBy(fastify, plugin))
  fastify.addHook('onReady', async () => {
    const { contexts, routes } = appOf(fastify)
    const guarded = [
      ...contexts.filter(context => scopeOf(context).policy.rule !== 'public'),
      ...routes.filter(route => ruleOf(route) !== 'public').map(({ context }) => context)
    ]
    const readers = [...new Set(guarded)].filter(context => {
      return isWithin(context, fastify) && mayReadCookiesInOnRequest(context)
    })
    const late = notAhead.filter(plugin => readers.some(context => isCoveredBy(context, plugin))).join(' and ')
    if (late === '') return
    warn(fastify, warnings.cookieOrder(late))
  })
}

/** What a strategy reads can't be known. A JWT is read from a cookie only if its options name one. */
function mayReadCookiesInOnRequest (context: FastifyInstance): boolean {
  const { policy, options: { auth: { jwt, strategies = [] } = {} } } = scopeOf(context)
  if (policy.hook !== 'onRequest') return false
  if (strategies.length > 0) return true
  return Boolean(typeof jwt === 'object' ? jwt.cookie : jwt && jwtRegistrationOf(context).cookie)
}

/** Warns of routes that were declared before the plugin loaded. They only matter under `auth` or `nullAsNotFound`. */
export function warnOfEarlyRoutes (root: FastifyInstance): void {
  const { options: { auth }, nullAsNotFound } = scopeOf(root)
  const routes = appOf(root).earlyRoutes.filter(({ isCors }) => !isCors)
  if (routes.length === 0 || (auth === undefined && !nullAsNotFound)) return
  warn(root, warnings.earlyRoutes(namesOf(routes)))
}
