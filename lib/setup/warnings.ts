// Set-ups that are legal, but that more often than not let in the wrong caller, or keep out the right one.
import type { FastifyInstance, RouteOptions } from 'fastify'
import type { AuthOptions } from '../../types/with-jwt.js'
import { kindOf } from '../client/throwable.js'
import { ancestorsOf, isCoveredBy } from '../fastify/contexts.js'
import { canonicalPrefix } from '../fastify/not-found.js'
import { hasMiddleware, jwtRegistrationOf } from '../fastify/plugins.js'
import { isGeneratedHeadRoute } from '../fastify/router.js'
import { warn, type Warning } from '../pipeline/log/write-line.js'
import { appOf, findScope, prefixLengthIn, scopeOf, type App, type DeclaredRoute } from '../settings/app.js'
import { isGuardingRule } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import { membersOf } from '../util/values.js'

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

const DECLARED_EARLIER = 'declared before the plugin loaded. Their config is not checked at start-up, accessRules, ' +
  'nullAsNotFound and swaggerOptions can\'t see it, and Fastify may log their errors too. Declare them after ' +
  '"await app.register(errorDispatch)"'

const COOKIE_PLUGINS = ['@fastify/cookie', '@fastify/session', '@fastify/secure-session']
const OPEN_RULES: readonly unknown[] = ['public', 'optional', 'guest']
const MAX_NAMED_ROUTES = 10

/** Checks one registration of the plugin. `own` is the option `auth` as it was given, without what it inherits. */
export function warnOfOpenScope (fastify: FastifyInstance, own: AuthOptions | undefined, { policy }: Scope): void {
  if (own === undefined) return
  const [parent] = ancestorsOf(fastify)
  if (parent !== undefined && 'access' in own && own.access === undefined) {
    const problem = `the scope at "${fastify.prefix}" has auth.access: undefined, and so inherits its rule`
    warn(fastify, 'UNDEFINED_RULE', `${problem}. Check the rule's name, or leave auth.access out`)
  }
  if (policy.rule === 'public') {
    if (own.access === undefined && (own.jwt || own.strategies?.length)) warn(fastify, 'INHERITS_PUBLIC', STAYS_PUBLIC)
    return
  }
  // The root guards every route, and a context with a prefix of its own guards at least the unknown URLs under it.
  // Any other context guards nothing unless it has a route.
  if (parent?.prefix !== fastify.prefix) return
  let hasRoute = false
  fastify.addHook('onRoute', () => { hasRoute = true })
  fastify.addHook('onReady', async () => {
    if (!hasRoute) warn(fastify, 'GUARDS_NOTHING', GUARDS_NOTHING)
  })
}

/** Warns if mounted middleware can answer a request that the guard hasn't seen. It runs once for the whole app. */
export function warnOfOpenMiddleware (fastify: FastifyInstance): void {
  const isMiddlewareAhead = hasMiddleware(fastify)
  fastify.addHook('onReady', async () => {
    const { contexts, routes } = appOf(fastify)
    const policies = contexts.filter(hasMiddleware).map(context => scopeOf(context).policy)
    const guarding = policies.filter(policy => policy.authenticator !== undefined || policy.rule !== 'public')
    if (guarding.length > 0 && isMiddlewareAhead) warn(fastify, 'MIDDLEWARE', MIDDLEWARE_AHEAD)
    else if (guarding.some(policy => policy.hook === 'preHandler')) warn(fastify, 'MIDDLEWARE', MIDDLEWARE_BEFORE_GUARD)

    const route = OPEN_RULES.includes(scopeOf(fastify).policy.rule) ? undefined : routes.find(opensMiddleware)
    if (route !== undefined) warn(fastify, 'MIDDLEWARE', `${namesOf([route.options])} ${MIDDLEWARE_BEHIND_ROUTE}`)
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
    warn(fastify, 'COOKIE_ORDER', `the guard runs before the hook of ${late}, so a login that reads a cookie or the ` +
    `session can't work. Register ${late} before this plugin's first registration, or set auth.hook to 'preHandler'`)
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
  warn(root, 'EARLY_ROUTES', `${namesOf(routes)}: ${DECLARED_EARLIER}`)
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
      const [warning, problem] = mistakeIn(route, registeredWithRule, guarded) ?? []
      if (warning === undefined || problem === undefined) continue
      const [, named = []] = found.get(problem) ?? []
      found.set(problem, [warning, [...named, { method: route.options.method, url: route.url }]])
    }
    for (const [problem, [warning, named]] of found) warn(fastify, warning, `${namesOf(named)} ${problem}`)
    warnOfSharedCodes(fastify, routes)
  })
}

function mistakeIn (
  route: DeclaredRoute, registeredWithRule: Set<FastifyInstance>, guarded: FastifyInstance[]
): [Warning, string] | undefined {
  const { context, options, options: { config = {} } } = route
  const { policy } = scopeOf(context)
  if (policy.authenticator !== undefined && 'access' in config && config.access === undefined) {
    return ['UNDEFINED_RULE', 'has config.access: undefined, so its scope\'s rule applies. Check the rule\'s name']
  }
  // A rule that is a function may read any of these members itself.
  const hasFixedRule = policy.authenticator !== undefined && typeof (config.access ?? policy.rule) !== 'function'
  const place = hasFixedRule && placeOfIgnoredRule(options)
  if (place) return ['MISPLACED_RULE', `has ${place}, which this plugin ignores. Write config: { access: { roles } }`]
  if (config.access !== undefined) return undefined

  const contexts = [context, ...ancestorsOf(context)]
  const registered = contexts.find(each => registeredWithRule.has(each))
  if (registered !== undefined && findScope(registered) === findScope(context)) {
    const advice = 'Inside that plugin, write register(errorDispatch, { auth: { access } })'
    return ['MISPLACED_RULE', `is in a plugin that was registered with a rule, which Fastify doesn't pass on. ${advice}`]
  }
  const missed = guarded.find(other => isMissedScope(other, route))
  if (missed === undefined) return undefined
  const advice = 'Declare it inside that scope, or give it a config.access'
  return ['OUTSIDE_SCOPE', `is under the prefix of the scope at "${missed.prefix}", but doesn't get its rule. ${advice}`]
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

/** Clients tell errors apart by their code alone, so two definitions must not share one. */
function warnOfSharedCodes (fastify: FastifyInstance, routes: DeclaredRoute[]): void {
  const listed = routes.flatMap(({ context, options }) => [...scopeOf(context).throws, options.config?.throws].flat())
  const codes = [...new Set(listed)].flatMap(each => kindOf(each)?.code?.toString() ?? [])
  for (const code of new Set(codes.filter((each, at) => codes.indexOf(each) !== at))) {
    warn(fastify, 'DUPLICATE_CODE', `two errors in throws are defined with the code ${code}. Give each its own`)
  }
}

interface Named { method: string | readonly string[], url: string }

function namesOf (routes: readonly Named[]): string {
  const names = routes.slice(0, MAX_NAMED_ROUTES).map(({ method, url }) => `${String(method)} ${url}`).join(', ')
  return routes.length > MAX_NAMED_ROUTES ? `${names} and ${routes.length - MAX_NAMED_ROUTES} more` : names
}
