import type { FastifyContextConfig, RouteOptions } from 'fastify'
import { needsUser } from '../access/policy.js'
import { NO_AUTHENTICATION } from './auth.js'
import { InvalidRoute } from './checks.js'
import { routeConfig } from './option-checks.js'
import type { Scope } from './scope.js'

type Named = Partial<Pick<RouteOptions, 'method' | 'url'>>

export function invalidRoute ({ method, url }: Named, problem: string): Error {
  return new InvalidRoute(url === undefined ? 'the not-found handler' : `${String(method)} ${url}`, problem)
}

/** The error for a route that can't be served as it is configured. */
export function routeError (config: FastifyContextConfig & Named, { policy }: Scope): Error | undefined {
  const { access, errorMappings, nullAsNotFound, throws } = config
  const problem = routeConfig({ access, errorMappings, nullAsNotFound, throws }, 'config')
  if (problem !== undefined) return invalidRoute(config, problem)
  const lacksAuthentication = access !== undefined && needsUser(access) && policy.authenticator === undefined
  return lacksAuthentication ? invalidRoute(config, `"config.access" ${NO_AUTHENTICATION}`) : undefined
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
  const place = misspelt === undefined ? 'access' : `config.${misspelt}`
  return invalidRoute(route, `"${place}" has no effect. The rule belongs in "config.access"`)
}
