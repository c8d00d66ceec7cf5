import type { FastifyContextConfig, RouteOptions } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import { needsUser } from '../access/policy.js'
import { MappingTable } from '../classify/mapping-table.js'
import { NO_WAY_IN } from './auth.js'
import { InvalidRoute } from './checks.js'
import { routeConfig } from './option-checks.js'
import type { Scope } from './scope.js'

/** A route's `config`, to which Fastify adds the method and URL. A not-found handler has neither. */
export type RouteConfig = FastifyContextConfig & { method?: string | string[], url?: string }

/** What a route's `config` says to this plugin. */
export interface RouteSettings {
  readonly rule: AccessRule | undefined
  readonly mappings: MappingTable | undefined
  /** What is wrong with the config, if anything is. */
  readonly problem: string | undefined
}

// Keyed by config, not filled by `onRoute`: that hook misses not-found handlers and earlier routes.
const settled = new WeakMap<RouteConfig, RouteSettings>()

export function routeSettings (config: RouteConfig): RouteSettings {
  let settings = settled.get(config)
  if (settings === undefined) {
    const { access, errorMappings, nullAsNotFound } = config
    const problem = routeConfig({ access, errorMappings, nullAsNotFound }, 'config')
    settings = { rule: access, mappings: problem === undefined && errorMappings ? new MappingTable(errorMappings) : undefined, problem }
    settled.set(config, settings)
  }
  return settings
}

/** The error for a route that can't be served as it is configured. */
export function routeError (config: RouteConfig, { rule, problem }: RouteSettings, scope: Scope): Error | undefined {
  const lacksAuth = rule !== undefined && scope.policy.authenticator === undefined && needsUser(rule)
  if (problem === undefined && !lacksAuth) return undefined
  return invalidRoute(config, problem ?? `"config.access" ${NO_WAY_IN}`)
}

export function invalidRoute ({ method, url }: Pick<RouteConfig, 'method' | 'url'>, problem: string): Error {
  return new InvalidRoute(url === undefined ? 'the not-found handler' : `${String(method)} ${url}`, problem)
}

/** Whether a value is a rule of ours that keeps somebody out. */
export function isGuardingRule (access: unknown): boolean {
  return access !== undefined && access !== 'public' && routeConfig({ access }, 'config') === undefined
}

/** The error for a rule that is nearly where it belongs, and would be ignored. Other keys may be another plugin's. */
export function misplacedRuleError (route: RouteOptions & { access?: unknown }): Error | undefined {
  const { access, config = {} } = route
  if ('access' in config) return undefined
  const [misspelt] = Object.entries(config).find(([key, value]) => /^ac+es+$/i.test(key) && isGuardingRule(value)) ?? []
  if (misspelt === undefined && !isGuardingRule(access)) return undefined
  return invalidRoute(route, `"${misspelt === undefined ? 'access' : `config.${misspelt}`}" has no effect. The rule belongs in "config.access"`)
}
