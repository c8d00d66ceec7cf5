import type { FastifyContextConfig, FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import { clip, pathIn } from '../util/text.js'
import { isObject, type Members } from '../util/values.js'

export type Constraints = NonNullable<Parameters<FastifyInstance['findRoute']>[0]['constraints']>

/** The params of the route that a URL would reach. A wildcard route is left out, since it matches any URL. */
export function findParams (
  server: FastifyInstance, method: string, url: string, constraints: Constraints
): Members | undefined {
  const route = server.findRoute({ method, url, constraints })
  // For a parameter that is too long, the router finds a stand-in, which has no query.
  return route?.searchParams === undefined || '*' in route.params ? undefined : route.params
}

/** The routes that have been declared so far, without Fastify's own HEAD routes. Only `printRoutes` tells. */
export function listRoutes (server: FastifyInstance): { method: string, url: string }[] {
  const routes = server.supportedMethods.flatMap(method => {
    // Each line of the tree adds a piece to the URL of the line that it hangs from.
    const pieces: string[] = []
    const lines = server.printRoutes({ method }).matchAll(/^([│ ]*)[├└]── (.*?)(?: (\([A-Z-]+\)).*)?$/gm)
    return [...lines].flatMap(([, indent = '', piece = '', isRoute]) => {
      pieces.splice(indent.length / 4, Infinity, piece === '(empty root node)' ? '' : piece)
      return isRoute === undefined ? [] : [{ method, url: pieces.join('') }]
    })
  })
  const gets = new Set(routes.filter(({ method }) => method === 'GET').map(({ url }) => url))
  return routes.filter(({ method, url }) => method !== 'HEAD' || !gets.has(url))
}

type HookName = 'onRequest' | 'preParsing' | 'preValidation' | 'preHandler'

/** What Fastify keeps of a route. The hooks are filled in just before the app is ready. */
export interface StoredRoute extends Record<HookName, { name: string }[] | null> {
  server: FastifyInstance
  config: FastifyContextConfig & Pick<RouteOptions, 'method' | 'url'>
  schema: RouteOptions['schema']
}

/**
 * Every route of the app, also those that no `onRoute` hook of ours has seen. The router shows them only to its
 * `buildPrettyMeta`, which it assigns to the options of `printRoutes`. These options keep ours in its place.
 */
export function listStoredRoutes (server: FastifyInstance): StoredRoute[] {
  const routes = new Set<StoredRoute>()
  const collect = ({ store }: { store: StoredRoute }) => routes.add(store) && {}
  for (const method of server.supportedMethods) {
    const options = { method, includeMeta: true }
    server.printRoutes(Object.defineProperty(options, 'buildPrettyMeta', { get: () => collect, set () {} }))
  }
  return [...routes]
}

/** The HEAD route that Fastify adds for a GET route. Fastify 5.12.2 shows that only by a text in its hook. */
export function isGeneratedHeadRoute (route: RouteOptions & { isGeneratedHeadRoute?: boolean }): boolean {
  const dropsBody = (hook: unknown) => String(hook).includes('Stream cancelled by HEAD route')
  return route.method === 'HEAD' && (route.isGeneratedHeadRoute ?? [route.onSend].flat().some(dropsBody))
}

/** How many `OPTIONS` routes end in a wildcard and have a constraint. Only `printRoutes` tells. */
export function countConstrainedOptionsWildcards (server: FastifyInstance): number {
  return server.printRoutes({ method: 'OPTIONS' }).split('* (OPTIONS) {').length - 1
}

/**
 * The value that the router derives from a request for one constraint. There is no result for a strategy
 * that is asynchronous, or was added with `addConstraintStrategy`, which Fastify doesn't show.
 */
export function deriveConstraint (name: string, { server, raw }: FastifyRequest): { value: unknown } | undefined {
  const config: Members = server.initialConfig
  const strategies = [config.constraints, isObject(config.routerOptions) && config.routerOptions.constraints]
  const custom = strategies.filter(isObject).flatMap(Object.values).filter(isObject).find(each => each.name === name)
  if (custom !== undefined) {
    const derive = custom.deriveConstraint
    const isSynchronous = typeof derive === 'function' && derive.length < 3
    return isSynchronous ? { value: derive.call(custom, raw) as unknown } : undefined
  }
  // The router reads the headers themselves, whatever `trustProxy` makes of `request.host`.
  if (name === 'host') return { value: raw.headers.host ?? raw.headers[':authority'] }
  return name === 'version' ? { value: raw.headers['accept-version'] } : undefined
}

/** The path that the client asked for. The query, and the origin of an absolute URL, can hold secrets. */
export function pathOf (request: FastifyRequest, target = request.originalUrl): string {
  return clip(wholePathOf(request, target))
}

/** The same before it is cut, which could leave half of a secret that the log has to recognise. */
export function wholePathOf (request: FastifyRequest, target = request.originalUrl): string {
  const path = pathIn(target)
  const cutsAtSemicolon = path.includes(';') && startsQueryAtSemicolon(request.server.initialConfig)
  return cutsAtSemicolon ? path.slice(0, path.indexOf(';')) : path
}

function startsQueryAtSemicolon ({ useSemicolonDelimiter, routerOptions }: FastifyInstance['initialConfig']): boolean {
  return useSemicolonDelimiter === true || (routerOptions as Members | undefined)?.useSemicolonDelimiter === true
}
