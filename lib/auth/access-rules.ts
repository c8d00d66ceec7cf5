import type { FastifyInstance } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import { rootOf } from '../fastify/contexts.js'
import { isGeneratedHeadRoute } from '../fastify/router.js'
import { appOf, findScope, scopeOf, type DeclaredRoute } from '../model/app.js'
import { findRouteKind } from '../model/route.js'
import type { Scope } from '../model/scope.js'
import type { Always } from './conditions.js'

interface AccessRow {
  method: string
  url: string
  /** The rule in force. It is `'unknown'` for a guarded route that was declared before the plugin loaded. */
  access: AccessRule | 'unknown'
  from: 'route' | 'scope'
  /** Each `auth.always` that holds beside it, from the outside in. It is left out where there is none. */
  always?: AccessRule[]
  /** `'jwt'`, and the names of the functions in `auth.strategies`. */
  strategies: string[]
}

/**
 * Who can reach each route, sorted by URL and method. The app has to be ready.
 *
 * @example
 * await app.ready()
 * console.table(accessRules(app))
 */
export function accessRules (app: { server: object, printRoutes: () => string }): AccessRow[] {
  const { routes, earlyRoutes, isReady } = appOf(app as FastifyInstance)
  if (!isReady) throw new Error('accessRules needs an app that has the plugin, and is ready. Await app.ready() first')

  // Fastify doesn't show the config of the routes that were there before the plugin, nor their context. Only a
  // registration at the root is sure to cover them.
  const rootScope = scopeOf(rootOf(app as FastifyInstance))
  const early = earlyRoutes.map(({ method, url, isCors }): AccessRow => {
    const access = rootScope.options.auth === undefined || isCors ? 'public' : 'unknown'
    const always = alwaysOf(isCors ? [] : rootScope.policy.rules.always)
    return { method, url, access, from: 'scope', ...always, strategies: strategiesOf(rootScope) }
  })
  const compare = (one: string, other: string) => Number(one > other) - Number(one < other)
  return [...early, ...routes.filter(({ options }) => !isGeneratedHeadRoute(options)).flatMap(rowsOf)]
    .sort((one, other) => compare(one.url, other.url) || compare(one.method, other.method))
}

function rowsOf ({ context, options, url }: DeclaredRoute): AccessRow[] {
  const { method, config, schema } = options
  const scope = scopeOf(context)
  const isGuarded = findRouteKind(context, { ...config, method, url }, schema) === 'route' && findScope(context)
  const access = isGuarded ? config?.access ?? scope.policy.rule : 'public'
  const from = config?.access === undefined ? 'scope' : 'route'
  const always = alwaysOf(isGuarded ? scope.policy.wholeRule(config?.access).always : [])
  return [method].flat().map(method => ({ method, url, access, from, ...always, strategies: strategiesOf(scope) }))
}

function alwaysOf (always: readonly Always[]): Pick<AccessRow, 'always'> {
  return always.length === 0 ? {} : { always: always.map(({ rule }) => rule) }
}

function strategiesOf ({ options: { auth } }: Scope): string[] {
  const names = (auth?.strategies ?? []).flat().map(({ name }) => name.replace(/^bound /, '') || '(anonymous)')
  return auth?.jwt ? ['jwt', ...names] : names
}
