// Set-ups in which mounted middleware answers callers whom its scope's rule would refuse.
import type { FastifyInstance } from 'fastify'
import { ancestorsOf, isWithin } from '../fastify/contexts.js'
import { canonicalPrefix } from '../fastify/not-found.js'
import { hasMiddleware, mountPathsOf, runsMiddleware } from '../fastify/plugins.js'
import type { StoredRoute } from '../fastify/router.js'
import { appOf, prefixLengthIn, scopeOf, type DeclaredRoute } from '../model/app.js'
import { warnings } from '../warnings.js'
import { hasNotFoundHandler, listAppsRoutes, listRoutesOfScope, ruleOf } from './listed-routes.js'
import { about } from './route-names.js'
import { OPEN_RULES } from './scope-rules.js'
import { checkWhenReady, isStrict, warnOfOpening } from './start-up.js'

/**
 * Warns if mounted middleware can answer a request that the guard hasn't seen. It runs once for each outermost scope.
 */
export function warnOfOpenMiddleware (fastify: FastifyInstance): void {
  const isMiddlewareAhead = hasMiddleware(fastify)
  checkWhenReady(fastify, () => {
    const { contexts, routes } = appOf(fastify)
    const guarding = contexts.filter(context => {
      const { authenticator, rule } = scopeOf(context).policy
      return isWithin(context, fastify) && hasMiddleware(context) && (authenticator !== undefined || rule !== 'public')
    })
    const open = isMiddlewareAhead ? guarding : guarding.filter(guardsAnything).filter(runsMiddlewareBeforeGuard)
    const warning = isMiddlewareAhead ? warnings.middlewareAhead() : warnings.middlewareBeforeGuard()
    if (open.length > 0) warnOfOpening(fastify, warning, open.some(isStrict))

    const route = isOpen(fastify) ? undefined : routes.find(opensMiddleware)
    if (route !== undefined) warnOfOpening(route.context, about([route.options], warnings.middlewareBehindRoute()))
    for (const context of guarding) {
      for (const path of findOpenedMounts(context)) warnOfOpening(context, warnings.middlewareUnderOpenScope(path))
    }
  })
}

/** A URL without a route has the rule of the scope that answers it, even for middleware from further out. */
function findOpenedMounts (context: FastifyInstance): string[] {
  const [parent = context] = ancestorsOf(context)
  const prefix = canonicalPrefix(context)
  const answersUnknownUrls = appOf(context).prefixes.get(prefix) === scopeOf(context) || hasNotFoundHandler(context)
  if (!answersUnknownUrls || !isOpen(context) || isOpen(parent)) return []
  const ofParent = mountPathsOf(parent)
  const inherited = mountPathsOf(context).filter(path => ofParent.includes(path))
  return inherited.filter(path => prefix === '' || prefixLengthIn(path, prefix) > 0)
}

function isOpen (context: FastifyInstance): boolean {
  return OPEN_RULES.includes(scopeOf(context).policy.rule)
}

function guardsAnything (context: FastifyInstance): boolean {
  if (scopeOf(context).policy.rule !== 'public') return true
  return listRoutesOfScope(context).some(({ config: { access = 'public' } }) => access !== 'public')
}

/** The middleware is behind a guard in `preHandler` only if the routes show it in that hook. */
function runsMiddlewareBeforeGuard (context: FastifyInstance): boolean {
  if (scopeOf(context).policy.hook !== 'preHandler') return false
  const isBehindGuard = ({ onRequest, preParsing, preValidation, preHandler }: StoredRoute) => {
    const before = [onRequest, preParsing, preValidation].flatMap(hooks => hooks ?? [])
    return preHandler?.some(runsMiddleware) === true && !before.some(runsMiddleware)
  }
  return listAppsRoutes(context).length === 0 || !listRoutesOfScope(context).every(isBehindGuard)
}

/**
 * A route that starts with a wildcard or a parameter matches the URLs of any mount, and its rule then applies. One that
 * has it further on matches those of a mount under the part before it.
 */
function opensMiddleware (route: DeclaredRoute): boolean {
  const start = /^(.*?)\/?[*:]/.exec(route.url)?.[1]
  if (start === undefined || !OPEN_RULES.includes(ruleOf(route))) return false
  return [route.context, ...ancestorsOf(route.context)].some(context => {
    if (!hasMiddleware(context) || isOpen(context)) return false
    return start === '' || mountPathsOf(context).some(path => path.startsWith(`${start}/`))
  })
}
