// Routes that don't have the rule which their author probably meant them to have.
import type { FastifyInstance, RouteOptions } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import { ancestorsOf } from '../fastify/contexts.js'
import { canonicalPrefix } from '../fastify/not-found.js'
import { isGeneratedHeadRoute } from '../fastify/router.js'
import { appOf, findScope, prefixLengthIn, scopeOf, type App, type DeclaredRoute } from '../model/app.js'
import { membersOf } from '../util/values.js'
import { warnings, type Warning } from '../warnings.js'
import { compile, functionsIn } from './conditions.js'
import { isGuardingRule } from './option-checks.js'
import type { Policy } from './policy.js'
import { about, type Named } from './route-names.js'
import { liftsAlways, OPEN_RULES } from './scope-rules.js'
import { checkWhenReady, isStrict, warnOfOpening } from './start-up.js'
import type { WholeRule } from './whole-rule.js'

/** Warns once for each mistake, with the routes that have it. */
export function watchForMisplacedRules (fastify: FastifyInstance): void {
  const registeredWithRule = new Set<FastifyInstance>()
  fastify.addHook('onRegister', (context, options) => {
    const { access, config } = membersOf(options)
    if ([access, membersOf(config).access].some(isGuardingRule)) registeredWithRule.add(context)
  })

  checkWhenReady(fastify, () => {
    const routes = appOf(fastify).routes.filter(({ options }) => !isGeneratedHeadRoute(options))
    const guarded = guardedPrefixesOf(appOf(fastify))
    const found = new Map<string, { warning: Warning, named: Named[], stopsStartUp: boolean }>()
    for (const route of routes) {
      const missed = findMissedScope(route, guarded)
      const warning = mistakeIn(route, registeredWithRule) ?? missed?.warning
      if (warning === undefined) continue
      const stopsStartUp = isStrict(route.context) || (missed !== undefined && isStrict(missed.context))
      const key = `${stopsStartUp} ${warning.message}`
      const { named = [] } = found.get(key) ?? {}
      found.set(key, { warning, named: [...named, { method: route.options.method, url: route.url }], stopsStartUp })
    }
    for (const { warning, named, stopsStartUp } of found.values()) {
      warnOfOpening(fastify, about(named, warning), stopsStartUp)
    }
  })
}

function mistakeIn (
  { context, options }: DeclaredRoute, registeredWithRule: Set<FastifyInstance>
): Warning | undefined {
  const { config = {} } = options
  const { policy } = scopeOf(context)
  if (policy.authenticator !== undefined) {
    if ('access' in config && config.access === undefined) return warnings.undefinedRouteRule()
    const whole = policy.wholeRule(config.access)
    // A function of the rule may read any of these members itself.
    const place = whole.functions.length === 0 ? placeOfIgnoredRule(options) : undefined
    if (place !== undefined) return warnings.ignoredMember(place)
    const replaced = findReplacedRule(whole, policy)
    if (replaced !== undefined) return warnings.ruleReplaced(replaced.prefix)
  }
  if (config.access !== undefined) return undefined

  const registered = [context, ...ancestorsOf(context)].find(each => registeredWithRule.has(each))
  const isIgnored = registered !== undefined && findScope(registered) === findScope(context)
  return isIgnored ? warnings.ruleInRegister() : undefined
}

/** Under a prefix with a parameter, a function in `auth.access` most likely checks the tenant. */
function findReplacedRule ({ rule, always, functions }: WholeRule, { rules }: Policy): { prefix: string } | undefined {
  if (typeof rule === 'string' && rule !== 'authenticated') return undefined
  return rules.written.find(({ rule: written, prefix }) => {
    const parameters = countParameters(prefix)
    // Where an `always` has the same parameters to look at, that is the check of the tenant.
    const hasAlways = always.some(each => {
      return countParameters(each.prefix) === parameters && functionsIn(compile(each.rule)).length > 0
    })
    const isDropped = functionsIn(compile(written)).some(each => !functions.includes(each))
    return isDropped && !hasAlways && parameters > 0
  })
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
    return parent.prefix !== context.prefix && isGuarding(scopeOf(context).policy)
  })
}

function isGuarding ({ rule, rules }: Policy): boolean {
  return !OPEN_RULES.includes(rule) || rules.alwaysByDefault.length > 0
}

/** The context whose prefix the route is under, while it lacks that context's rules. */
function findMissedScope (
  route: DeclaredRoute, guarded: FastifyInstance[]
): { context: FastifyInstance, warning: Warning } | undefined {
  for (const context of guarded.filter(each => isUnderPrefix(route.url, canonicalPrefix(each)))) {
    if (missesAlways(route, context)) return { context, warning: warnings.outsideAlways(context.prefix) }
    if (missesAccess(route, context)) return { context, warning: warnings.outsideScope(context.prefix) }
  }
  return undefined
}

/** `/orgs/search` is no route of an organisation, though the prefix `/orgs/:org` would match it. */
function isUnderPrefix (url: string, prefix: string): boolean {
  const segments = url.split(/\/+/)
  const hasParameters = prefix.split(/\/+/).every((part, at) => !part.includes(':') || /[:*]/.test(segments[at] ?? ''))
  return hasParameters && prefixLengthIn(url, prefix) > 0
}

function missesAlways ({ context, options: { config } }: DeclaredRoute, other: FastifyInstance): boolean {
  const [{ rules }, { rules: missed }] = [scopeOf(context).policy, scopeOf(other).policy]
  // A scope beside the other one has made its own choice. But a rule about roles says nothing of the tenant.
  const hasOwnAlways = rules.always.some(each => !missed.always.includes(each))
  const hasOwnAccess = rules.written.some(each => !missed.written.includes(each))
  const written = config?.access ?? (hasOwnAccess ? rules.rule : undefined)
  // An error page is put outside so that those whom the scope refuses can see it.
  const isOpen = liftsAlways(written) || written === 'error-dispatch'
  if (isOpen || hasOwnAlways || (hasOwnAccess && countParameters(other.prefix) === 0)) return false
  const rule = config?.access ?? rules.rule
  return missed.alwaysByDefault.some(always => !rules.always.includes(always) && !contains(rule, always.rule))
}

function missesAccess ({ context, options: { config } }: DeclaredRoute, other: FastifyInstance): boolean {
  const hasOuterScope = [undefined, ...ancestorsOf(other).map(findScope)].includes(findScope(context))
  const missed = scopeOf(other).policy.rule
  const isLacking = missed !== scopeOf(context).policy.rule && !OPEN_RULES.includes(missed)
  return hasOuterScope && config?.access === undefined && isLacking
}

function countParameters (prefix: string): number {
  return prefix.replaceAll('::', '').split(':').length - 1
}

function contains (rule: AccessRule, part: AccessRule): boolean {
  if (rule === part || rule === 'deny') return true
  return typeof rule === 'object' && [...rule.allOf ?? [], ...rule.anyOf ?? []].some(each => contains(each, part))
}
