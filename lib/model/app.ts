import type { FastifyInstance, RouteOptions } from 'fastify'
import { pathForMiddleware } from '../fastify/plugins.js'
import type { Constraints, StoredRoute } from '../fastify/router.js'
import type { SecretPattern } from '../log/index.js'
import type { Warning } from '../warnings.js'
import type { Scope } from './scope.js'

export interface DeclaredRoute {
  readonly context: FastifyInstance
  readonly options: RouteOptions
  readonly url: string
}

/** What all registrations in one app share. */
export interface App {
  readonly contexts: FastifyInstance[]
  /** A scope without options. It is set by the first registration. */
  defaults?: Scope
  /** The scopes that answer unknown URLs, by prefix. */
  readonly prefixes: Map<string, Scope>
  /** The routes that were declared since the first registration, in any context. */
  readonly routes: DeclaredRoute[]
  /** The routes that were there before it, of which Fastify only tells this much. */
  earlyRoutes: { method: string, url: string, isCors: boolean }[]
  /** All routes as Fastify keeps them, once a check at start-up has needed them. */
  storedRoutes?: StoredRoute[]
  isReady: boolean
  /** The `strict` of each registration that sets it. */
  readonly strictness: Map<FastifyInstance, boolean>
  readonly checksWhenReady: (() => void)[]
  /** The warnings that stop start-up under `strict`. */
  readonly openings: Warning[]
  /** The routes inside a registration, by `routeKey`. Routes with constraints can share a key. */
  readonly declared: Map<string, RouteOptions[]>
  readonly index: RouteIndex
  /** The routes that are in the OpenAPI document, by `routeKey`, and the drifts from it that were reported. */
  readonly documented: Set<string>
  readonly drifts: Set<string>
  /** For each failure that is waiting for its outcome, the function that records it if its client has gone. */
  readonly unrecorded: Set<() => void>
  /** Ours, as opposed to the app's own. */
  readonly errorHandlers: Set<unknown>
  /** The contexts in which the app has set a not-found handler, since the plugin has loaded. */
  readonly notFoundContexts: Set<FastifyInstance>
}

/** What the router can't tell about its routes, and a request without a route needs to know. */
export interface RouteIndex {
  /** The methods that some route may have. */
  methods: readonly string[]
  hasOwnHeadRoutes: boolean
  /** By method, the patterns of the routes that exist only as error pages. */
  readonly errorPages: Map<string, string[]>
  readonly constrained: { url: string, method: string, constraints: Constraints }[]
  readonly constraintNames: Set<string>
  /** The patterns with a parameter that the log must not hold. */
  readonly secretPatterns: SecretPattern[]
}

// Registered symbols, because one app can load both the ESM and the CommonJS copy of this package.
const SCOPE = Symbol.for('fastify-error-dispatch.scope')
const APP = Symbol.for('fastify-error-dispatch.app')
const ROUTE_CONTEXT = Symbol.for('fastify-error-dispatch.routeContext')

const MAX_PREFIX_SEGMENTS = 16

type Context = FastifyInstance & { [SCOPE]?: Scope }

/** The scope of the nearest registration, which a context inherits like any decorator. */
export function findScope (context: Context): Scope | undefined {
  return context[SCOPE]
}

/** The same, with the defaults for a context that is outside every registration. */
export function scopeOf (context: Context): Scope {
  return context[SCOPE] ?? appOf(context).defaults as Scope
}

export function appOf ({ server }: FastifyInstance): App {
  // The HTTP server is the one object that sibling contexts have in common.
  const holder: object & { [APP]?: App } = server
  return holder[APP] ??= {
    contexts: [],
    prefixes: new Map(),
    routes: [],
    earlyRoutes: [],
    isReady: false,
    strictness: new Map(),
    checksWhenReady: [],
    openings: [],
    declared: new Map(),
    index: {
      methods: [], hasOwnHeadRoutes: false, errorPages: new Map(), constrained: [], constraintNames: new Set(),
      secretPatterns: []
    },
    documented: new Set(),
    drifts: new Set(),
    unrecorded: new Set(),
    errorHandlers: new Set(),
    notFoundContexts: new Set()
  }
}

/** Finds a route's declaration from its `config`. Under a prefix, the two can differ by a slash at the end. */
export function routeKey ({ method, url = '' }: Partial<Pick<RouteOptions, 'method' | 'url'>>): string {
  return `${String(method)} ${url.replace(/\/$/, '')}`
}

/** Other plugins get a route's options too, but not its context, which has its scope. */
export function setContextOfRoute (route: RouteOptions, context: FastifyInstance): void {
  // A function, so that a plugin which copies the options deeply doesn't copy the app.
  Reflect.set(route, ROUTE_CONTEXT, () => context)
}

export function contextOfRoute (
  route: RouteOptions & { [ROUTE_CONTEXT]?: () => FastifyInstance }
): FastifyInstance | undefined {
  return route[ROUTE_CONTEXT]?.()
}

export function setScope (fastify: FastifyInstance, scope: Scope): void {
  fastify.decorate(SCOPE, scope)
}

/** The scope with the longest prefix of a URL, among those whose prefix is longer than the context's. */
export function scopeBelow (context: FastifyInstance, url: string): Scope | undefined {
  const path = pathForMiddleware(url)
  let found: Scope | undefined
  let longest = lowerCaseSegments(context.prefix).length
  for (const [prefix, scope] of appOf(context).prefixes) {
    const length = prefixLengthIn(path, prefix)
    if (length > longest) [found, longest] = [scope, length]
  }
  return found
}

/** The number of segments of a prefix, if a path is under it, and otherwise 0. */
export function prefixLengthIn (path: string, prefix: string): number {
  const [segments, parts] = [lowerCaseSegments(path), lowerCaseSegments(prefix)]
  const isUnder = parts.every((part, at) => fitsSegment(part, segments[at]))
  return isUnder ? parts.length : 0
}

/** A parameter takes the rest of its segment, whatever pattern it has. */
function fitsSegment (part: string, segment: string | undefined): boolean {
  const parameterAt = part.indexOf(':')
  return parameterAt === -1 ? part === segment : segment?.startsWith(part.slice(0, parameterAt)) === true
}

/** Case and repeated slashes are ignored, since the router or a middleware may ignore them. */
function lowerCaseSegments (path: string): string[] {
  return path.split(/\/+/, MAX_PREFIX_SEGMENTS).filter(segment => segment !== '').map(segment => segment.toLowerCase())
}

/** The scope for a request that was never routed. */
export function scopeForUrl (root: FastifyInstance, url: string): Scope | undefined {
  return scopeBelow(root, url) ?? appOf(root).prefixes.get('') ?? findScope(root)
}
