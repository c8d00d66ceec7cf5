// Set-ups that are legal, but that more often than not let in the wrong caller, or keep out the right one.
import type { FastifyInstance, RouteOptions } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { ancestorsOf, isCoveredBy } from '../fastify/contexts.js'
import { canonicalPrefix } from '../fastify/not-found.js'
import { hasMiddleware, jwtRegistrationOf } from '../fastify/plugins.js'
import { isGeneratedHeadRoute } from '../fastify/router.js'
import { appOf, findScope, prefixLengthIn, scopeOf, type App, type DeclaredRoute } from '../model/app.js'
import type { Scope } from '../model/scope.js'
import { membersOf } from '../util/values.js'
import { warn, warnings, type Warning } from '../warnings.js'
import { isGuardingRule } from './option-checks.js'

const COOKIE_PLUGINS = ['@fastify/cookie', '@fastify/session', '@fastify/secure-session']
const OPEN_RULES: readonly unknown[] = ['public', 'optional', 'guest']
const MAX_NAMED_ROUTES = 10

/** Checks one registration of the plugin. `own` is the option `auth` as it was given, without what it inherits. */
export function warnOfOpenScope (fastify: FastifyInstance, own: AuthOptions | undefined, { policy }: Scope): void {
  if (own === undefined) return
  const [parent] = ancestorsOf(fastify)
  if (parent !== undefined && 'access' in own && own.access === undefined) {
    warn(fastify, warnings.undefinedScopeRule(fastify.prefix))
  }
  if (policy.rule === 'public') {
    if (own.access === undefined && (own.jwt || own.strategies?.length)) warn(fastify, warnings.inheritsPublic())
    return
  }
  // The root guards every route, and a context with a prefix of its own guards at least the unknown URLs under it.
  // Any other context guards nothing unless it has a route.
  if (parent?.prefix !== fastify.prefix) return
  let hasRoute = false
  fastify.addHook('onRoute', () => { hasRoute = true })
  fastify.addHook('onReady', async () => {
    if (!hasRoute) warn(fastify, warnings.guardsNothing())
  })
}

/** Warns if mounted middleware can answer a request that the guard hasn't seen. It runs once for the whole app. */
export function warnOfOpenMiddleware (fastify: FastifyInstance): void {
  const isMiddlewareAhead = hasMiddleware(fastify)
  fastify.addHook('onReady', async () => {
    const { contexts, routes } = appOf(fastify)
    const policies = contexts.filter(hasMiddleware).map(context => scopeOf(context).policy)
    const guarding = policies.filter(policy => policy.authenticator !== undefined || policy.rule !== 'public')
    if (guarding.length > 0 && isMiddlewareAhead) warn(fastify, warnings.middlewareAhead())
    else if (guarding.some(policy => policy.hook === 'preHandler')) warn(fastify, warnings.middlewareBeforeGuard())

    const route = OPEN_RULES.includes(scopeOf(fastify).policy.rule) ? undefined : routes.find(opensMiddleware)
    if (route !== undefined) warn(fastify, about([route.options], warnings.middlewareBehindRoute()))
  })
}

/** A route that starts with a wildcard or a parameter matches the URLs of any mount, and its rule then applies. */
function opensMiddleware (route: DeclaredRoute): boolean {
  return /^\/?[*:]/.test(route.options.url) && OPEN_RULES.includes(ruleOf(route)) && hasMiddleware(route.context)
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
      return [context, ...ancestorsOf(context)].includes(fastify) && mayReadCookiesInOnRequest(context)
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

function ruleOf ({ context, options: { config } }: DeclaredRoute): unknown {
  return config?.access ?? findScope(context)?.policy.rule
}

/** Warns of routes that were declared before the plugin loaded. They only matter under `auth` or `nullAsNotFound`. */
export function warnOfEarlyRoutes (root: FastifyInstance): void {
  const { options: { auth }, nullAsNotFound } = scopeOf(root)
  const routes = appOf(root).earlyRoutes.filter(({ isCors }) => !isCors)
  if (routes.length === 0 || (auth === undefined && !nullAsNotFound)) return
  warn(root, warnings.earlyRoutes(namesOf(routes)))
}

/** Warns once for each mistake, with the routes that have it. */
export function watchForMisplacedRules (fastify: FastifyInstance): void {
  const registeredWithRule = new Set<FastifyInstance>()
  fastify.addHook('onRegister', (context, options) => {
    const { access, config } = membersOf(options)
    if ([access, membersOf(config).access].some(isGuardingRule)) registeredWithRule.add(context)
  })

  fastify.addHook('onReady', async () => {
    const routes = appOf(fastify).routes.filter(({ options }) => !isGeneratedHeadRoute(options))
    const guarded = guardedPrefixesOf(appOf(fastify))
    const found = new Map<string, [Warning, Named[]]>()
    for (const route of routes) {
      const warning = mistakeIn(route, registeredWithRule, guarded)
      if (warning === undefined) continue
      const [, named = []] = found.get(warning.message) ?? []
      found.set(warning.message, [warning, [...named, { method: route.options.method, url: route.url }]])
    }
    for (const [warning, named] of found.values()) warn(fastify, about(named, warning))
  })
}

function mistakeIn (
  route: DeclaredRoute, registeredWithRule: Set<FastifyInstance>, guarded: FastifyInstance[]
): Warning | undefined {
  const { context, options, options: { config = {} } } = route
  const { policy } = scopeOf(context)
  if (policy.authenticator !== undefined && 'access' in config && config.access === undefined) {
    return warnings.undefinedRouteRule()
  }
  // A rule that is a function may read any of these members itself.
  const hasFixedRule = policy.authenticator !== undefined && typeof (config.access ?? policy.rule) !== 'function'
  const place = hasFixedRule && placeOfIgnoredRule(options)
  if (place) return warnings.ignoredMember(place)
  if (config.access !== undefined) return undefined

  const contexts = [context, ...ancestorsOf(context)]
  const registered = contexts.find(each => registeredWithRule.has(each))
  if (registered !== undefined && findScope(registered) === findScope(context)) {
    return warnings.ruleInRegister()
  }
  const missed = guarded.find(other => isMissedScope(other, route))
  return missed && warnings.outsideScope(missed.prefix)
}

function placeOfIgnoredRule (options: RouteOptions): string | undefined {
  const config = membersOf(options.config)
  const holders = { '': membersOf(options), 'config.': config, 'config.auth.': membersOf(config.auth) }
  for (const [path, holder] of Object.entries(holders)) {
    const name = ['roles', 'permissions'].find(each => holder[each] !== undefined)
    if (name !== undefined) return path + name
  }
  return isGuardingRule(holders['config.auth.'].access) ? 'config.auth.access' : undefined
}

/**
 * The contexts that have a prefix of their own and a rule that guards. The rule may be that of a registration further
 * out: @fastify/autoload runs a folder's hooks file in a context without a prefix, around that of the folder's routes.
 */
function guardedPrefixesOf ({ contexts, routes }: App): FastifyInstance[] {
  return [...new Set([...contexts, ...routes.map(({ context }) => context)])].filter(context => {
    const [parent = context] = ancestorsOf(context)
    return parent.prefix !== context.prefix && !OPEN_RULES.includes(scopeOf(context).policy.rule)
  })
}

/** Whether the route is under the other context's prefix, but only has the rule of a scope further out. */
function isMissedScope (other: FastifyInstance, { context, url }: DeclaredRoute): boolean {
  if (scopeOf(other).policy.rule === scopeOf(context).policy.rule) return false
  const hasOuterScope = [undefined, ...ancestorsOf(other).map(findScope)].includes(findScope(context))
  return hasOuterScope && prefixLengthIn(url, canonicalPrefix(other)) > 0
}

interface Named { method: string | readonly string[], url: string }

function about (routes: readonly Named[], { code, message }: Warning): Warning {
  return { code, message: `${namesOf(routes)} ${message}` }
}

function namesOf (routes: readonly Named[]): string {
  const names = routes.slice(0, MAX_NAMED_ROUTES).map(({ method, url }) => `${String(method)} ${url}`).join(', ')
  return routes.length > MAX_NAMED_ROUTES ? `${names} and ${routes.length - MAX_NAMED_ROUTES} more` : names
}
