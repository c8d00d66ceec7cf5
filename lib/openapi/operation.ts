import type { FastifyInstance, RouteOptions } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import type { ErrorStatus } from '../client/status.js'
import { kindOf, type Kind } from '../client/throwable.js'
import { jwtRegistrationOf } from '../fastify/plugins.js'
import { scopeOf } from '../settings/app.js'
import type { Scope } from '../settings/scope.js'
import { membersOf, type Members } from '../util/values.js'
import type { Components, Document } from './components.js'

/** A route, and the context that it was declared in. */
export type DeclaredRoute = readonly [FastifyInstance, RouteOptions]

const REQUEST_PARTS = ['body', 'querystring', 'query', 'params', 'headers']

/** An operation with its errors and its security. There is none for a route that only serves as an error page. */
export function completeOperation (
  operation: Members, method: string, [context, route]: DeclaredRoute, document: Document, components: Components
): Members | undefined {
  const scope = scopeOf(context)
  const rule = route.config?.access ?? scope.policy.rule
  if (rule === 'error-dispatch') return undefined

  const statuses = [...requestStatuses(route, method, scope), ...refusals(rule, scope), 500]
  const kinds = [...new Set([...route.config?.throws ?? [], ...statuses])].map(kindOf) as Kind[]
  const responses = { ...membersOf(operation.responses) }
  for (const { status } of kinds) {
    responses[status] ??= components.response({
      kinds: kinds.filter(kind => kind.status === status),
      formats: scope.formats,
      hasChallenge: status === 401 && scope.policy.authenticator !== undefined && scope.policy.challenge !== false,
      shared: id => context.getSchema(id)
    })
  }
  const security = operation.security ?? securityFor(rule, context, document)
  return { ...operation, responses, ...security !== undefined && { security } }
}

function requestStatuses ({ schema, config }: RouteOptions, method: string, scope: Scope): number[] {
  const parts = membersOf(schema)
  const statuses = []
  if (REQUEST_PARTS.some(part => parts[part] !== undefined)) statuses.push(400, scope.validation.status)
  if (parts.body !== undefined) statuses.push(413, 415)
  if ((config?.nullAsNotFound ?? scope.nullAsNotFound) && (method === 'get' || method === 'head')) statuses.push(404)
  return statuses
}

function refusals (rule: AccessRule, { policy }: Scope): ErrorStatus[] {
  if (rule === 'public') return []
  if (rule === 'guest' || policy.authenticator === undefined) return [403]
  return rule === 'authenticated' || rule === 'optional' ? [401] : [401, 403]
}

function securityFor (rule: AccessRule, context: FastifyInstance, document: Document): object[] | undefined {
  const jwt = scopeOf(context).options.auth?.jwt
  if (!jwt) return undefined
  if (rule === 'public' || rule === 'guest') return []
  // What the app has declared for the whole document applies without being repeated.
  if (document.security !== undefined) return rule === 'optional' ? [...document.security, {}] : undefined

  const { cookie } = jwtRegistrationOf(context, jwt === true ? undefined : jwt.namespace)
  const name = cookie === undefined
    ? schemeName(document, 'bearerAuth', { type: 'http', scheme: 'bearer' }, { bearerFormat: 'JWT' })
    : schemeName(document, 'cookieAuth', { type: 'apiKey', in: 'cookie', name: cookie.cookieName })
  return rule === 'optional' ? [{ [name]: [] }, {}] : [{ [name]: [] }]
}

/** A scheme of the app's is used if it is of the same kind, or has the usual name. */
function schemeName ({ components }: Document, usual: string, scheme: Members, details?: Members): string {
  const schemes = components.securitySchemes ?? {}
  const isSame = (other: Members) => Object.entries(scheme).every(([key, value]) => other[key] === value)
  const same = Object.keys(schemes).find(name => isSame(schemes[name] as Members))
  if (same !== undefined) return same
  // Another scope may keep its token in another cookie.
  const name = schemes[usual]?.in === 'cookie' ? `${usual}-${String(scheme.name).replace(/[^\w.-]/g, '')}` : usual
  components.securitySchemes = { [name]: { ...scheme, ...details }, ...schemes }
  return name
}
