// How @fastify/cors, @fastify/jwt and the two middleware plugins work, beyond what they document.
import { unescape } from 'node:querystring'
import type { FastifyJWTOptions, JWT } from '@fastify/jwt'
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { pathIn } from '../util/text.js'
import { listOf, membersOf, type Members } from '../util/values.js'
import { ancestorsOf, isCoveredBy } from './contexts.js'

const CORS = '@fastify/cors'

export function hasCors (context: FastifyInstance): boolean {
  return isCoveredBy(context, CORS)
}

export function isPreflight (request: FastifyRequest): boolean {
  if (request.method !== 'OPTIONS') return false
  return request.headers.origin !== undefined && request.headers['access-control-request-method'] !== undefined
}

/** Whether the reply ends a preflight without a body. @fastify/cors says so in a header, whatever its status. */
export function isPreflightAnswer (reply: FastifyReply, status: number): boolean {
  const { request } = reply
  const isEmpty = status === 204 || reply.getHeader('content-length') === '0'
  return isEmpty && isPreflight(request) && hasCors(request.server)
}

/**
 * Whether this is the `OPTIONS *` that @fastify/cors declares, whose handler serves nothing of the app's.
 * The plugin puts nothing on it to say so. But in the context that has the plugin, the router takes a second `OPTIONS
 * *` only with a constraint, and the plugin's own has no constraint, no rule, and only `hide` in its schema.
 */
export function isCorsRoute (context: FastifyInstance, route: Partial<RouteOptions>): boolean {
  if (route.method !== 'OPTIONS' || route.url !== `${context.prefix}*`) return false
  if (route.constraints !== undefined || route.config?.access !== undefined) return false
  const isRegisteredHere = context.hasPlugin(CORS) && !ancestorsOf(context).some(outer => outer.hasPlugin(CORS))
  return isRegisteredHere && 'hide' in membersOf(route.schema)
}

/** What @fastify/jwt keeps of its options, with its default messages filled in. */
export interface JwtRegistration {
  cookie: JWT['cookie']
  options: { verify: NonNullable<FastifyJWTOptions['verify']>, messages: Members, decoratorName: string }
}

export function jwtRegistrationOf (fastify: FastifyInstance, namespace?: string): JwtRegistration {
  return (namespace === undefined ? fastify.jwt : Reflect.get(fastify.jwt, namespace)) as JwtRegistration
}

/** With a callback and no options, @fastify/jwt uses its cached verifier and makes no promise. */
export function verifyJwt (
  request: FastifyRequest, method: string, done: (error: unknown, user?: unknown) => void
): void {
  const verify = membersOf(request)[method] as (options: undefined, callback: typeof done) => void
  verify.call(request, undefined, done)
}

const MIDDLEWARE_PLUGINS = ['@fastify/middie', '@fastify/express']

/** Whether Express-style middleware can be mounted here, which serves URLs that have no route. */
export function hasMiddleware (context: FastifyInstance): boolean {
  return MIDDLEWARE_PLUGINS.some(plugin => isCoveredBy(context, plugin))
}

/** The whole paths at which middleware is mounted here, or further out. Both plugins list those under a symbol. */
export function mountPathsOf (context: FastifyInstance): string[] {
  return Object.getOwnPropertySymbols(context)
    .filter(({ description }) => /^fastify-(middie|express)-middlewares$/.test(String(description)))
    .flatMap(key => listOf(Reflect.get(context, key)).flatMap(mount => listOf(mount)[0]))
    .filter(path => typeof path === 'string')
}

/** The path as middleware may read it. @fastify/express decodes it once, and a file server once more. */
export function pathForMiddleware (url: string): string {
  // Express can read a backslash as a slash.
  return unescape(unescape(pathIn(url))).replaceAll('\\', '/')
}

/** Both plugins put the logger on the raw response before they hand it to the middleware. */
export function middlewareHasRun ({ raw }: FastifyReply): boolean {
  return 'log' in raw
}

/** Whether this hook is the one in which either plugin runs the middleware. */
export function runsMiddleware (hook: { name: string }): boolean {
  return /\brun(Middie|Connect)/.test(hook.name)
}
