import { unescape } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { pathOf } from '../describe/path.js'
import { appOf } from './registry.js'

/** The `Allow` of a URL that has routes, but none for the request's method. */
export function allowedMethods (request: FastifyRequest): string | undefined {
  const { server, url, method: asked } = request
  const constraints = server.hasConstraintStrategy('host') || server.hasConstraintStrategy('version')
    ? { host: request.host, version: request.headers['accept-version'] as string }
    : {}
  const allowed = server.supportedMethods.filter(method => {
    const route = server.findRoute({ method, url, constraints })
    // The router also "finds" a stand-in for an over-long parameter, which has no query.
    return route?.searchParams !== undefined && !('*' in route.params)
  })
  if (allowed.length === 0 || allowed.includes(asked)) return undefined

  // An error page's route must look like no route at all.
  const params = server.findRoute({ method: 'GET', url, constraints })?.params
  const hidden = [...appOf(server).hiddenUrls].some(pattern => {
    return canonical(pattern.replace(/:(\w+)(\([^)]*\))?/g, (_, name: string) => String(params?.[name]))) === canonical(pathOf(request))
  })
  const visible = hidden ? allowed.filter(method => method !== 'GET' && method !== 'HEAD') : allowed
  return visible.length === 0 ? undefined : visible.join(', ')
}

function canonical (path: string): string {
  return unescape(path).replace(/\/+(?=\/|$)/g, '').toLowerCase()
}
