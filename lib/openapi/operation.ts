import type { FastifyInstance, RouteOptions } from 'fastify'
import type { AccessRule } from '../../types/options.js'
import type { WholeRule } from '../auth/index.js'
import { isErrorStatus } from '../errors/status.js'
import { kindOf, type Kind, type Throwable } from '../errors/throwable.js'
import { jwtRegistrationOf, type JwtRegistration } from '../fastify/plugins.js'
import { scopeOf } from '../model/app.js'
import type { Scope } from '../model/scope.js'
import { isObject, membersOf, type Members } from '../util/values.js'
import type { Components, Document, ListedResponse } from './components.js'

/** A route, and the context that it was declared in. */
export type RouteInContext = readonly [FastifyInstance, RouteOptions]

const REQUEST_PARTS = ['body', 'querystring', 'query', 'params', 'headers']

/** Adds errors and security to an operation. A route that only serves as an error page gives `undefined`. */
export function completeOperation (
  operation: Members, method: string, [context, route]: RouteInContext, document: Document, components: Components
): Members | undefined {
  const scope = scopeOf(context)
  const { policy, formats } = scope
  const whole = policy.wholeRule(route.config?.access)
  const { rule } = whole
  if (rule === 'error-dispatch') return undefined

  const kinds = kindsOf(route, method, scope)
  const usesResponseSchema = formats.some(format => format.usesResponseSchema)
  const ofApp = membersOf(operation.responses)
  const responses = { ...ofApp }
  const declared = Object.keys(responses).filter(key => isErrorStatus(Number(key)) || /^[45]XX$/.test(key))
  for (const key of new Set([...kinds.map(({ status }) => String(status)), ...declared])) {
    const hasChallenge = key === '401' && policy.authenticator !== undefined && policy.challenge !== false
    const note = whole.describe(Number(key))
    const listed = { kinds: kinds.filter(({ status }) => String(status) === key), formats, hasChallenge, note, context }
    // In the format 'fastify', a response schema for a range of statuses shapes the body.
    const own = ofApp[key] ?? (usesResponseSchema ? ofApp[`${key[0]}XX`] ?? ofApp.default : undefined)
    responses[key] = isObject(own) ? merged(own, listed, components) : components.response(listed)
  }
  responses.default ??= components.response({ kinds: [], formats, hasChallenge: false, context })

  const security = operation.security ?? securityFor(rule, context, document)
  return { ...operation, responses, ...security !== undefined && { security } }
}

/** The errors that a route is known to raise: those in `throws`, and those of its schema and its rule. */
export function kindsOf (route: Pick<RouteOptions, 'schema' | 'config'>, method: string, scope: Scope): Kind[] {
  const { config } = route
  const parts = membersOf(route.schema)
  const isValidated = REQUEST_PARTS.some(part => parts[part] !== undefined)
  const mayFindNothing = (config?.nullAsNotFound ?? scope.nullAsNotFound) && (method === 'get' || method === 'head')
  const listed = new Set([
    ...config?.throws ?? [],
    ...scope.throws,
    ...isValidated ? [400, scope.validation.status] : [],
    ...parts.body === undefined ? [] : [413, 415],
    ...mayFindNothing ? [404] : [],
    ...throwablesOf(scope.policy.wholeRule(config?.access), scope),
    500
  ])
  return [...listed].map(source => {
    const kind = kindOf(source) as Kind
    return isValidated && source === scope.validation.status ? { ...kind, listsFields: true } : kind
  })
}

function throwablesOf ({ rule, throwables }: WholeRule, { policy }: Scope): Throwable[] {
  if (rule === 'public') return []
  return rule === 'guest' || policy.authenticator === undefined ? [403] : [401, ...throwables]
}

/**
 * Merges our response into one that the app has declared, and keeps the app's description and headers. The app's schema
 * only applies to a body that the app sends itself, so both schemas are listed.
 */
function merged (own: Members, listed: ListedResponse, components: Components): Members {
  const ours = components.inlineResponse(listed)
  const content = { ...membersOf(own.content) }
  for (const { mediaType, usesResponseSchema } of listed.formats) {
    const ofApp = membersOf(content[mediaType])
    const ofPlugin = membersOf(membersOf(ours.content)[mediaType])
    const either = { anyOf: [ofApp.schema, membersOf(ofPlugin.schema)] }
    const describesBody = Object.keys(membersOf(ofApp.schema)).some(keyword => keyword !== 'description')
    if (!describesBody) content[mediaType] = ofPlugin
    else if (!usesResponseSchema) content[mediaType] = { ...ofApp, schema: either }
  }
  const description = own.description === 'Default Response' ? ours.description : own.description
  const headers = ours.headers !== undefined && { headers: { ...membersOf(ours.headers), ...membersOf(own.headers) } }
  return { ...own, description, ...headers, content }
}

function securityFor (rule: AccessRule, context: FastifyInstance, document: Document): readonly object[] | undefined {
  const { options: { auth: { jwt, security } = {} }, policy } = scopeOf(context)
  if (policy.authenticator === undefined || (!jwt && (security ?? document.security) === undefined)) return undefined
  if (rule === 'public' || rule === 'guest') return []
  // What the app has declared for the whole document applies without being repeated.
  if (security === undefined && document.security !== undefined) {
    return rule === 'optional' ? [...document.security, {}] : undefined
  }
  const places = jwt ? placesOfToken(jwtRegistrationOf(context, jwt === true ? undefined : jwt.namespace)) : []
  const ofJwt = places.map(cookie => ({ [jwtSchemeName(document, cookie)]: [] }))
  return [...ofJwt, ...security ?? [], ...rule === 'optional' ? [{}] : []]
}

/** The JWT's cookie, and `undefined` for the `Authorization` header, which works beside it. */
function placesOfToken ({ cookie, options: { verify } }: JwtRegistration): JwtRegistration['cookie'][] {
  return cookie === undefined || verify.onlyCookie || verify.extractToken ? [cookie] : [cookie, undefined]
}

/** Declares the JWT's security scheme, unless the app has declared one of the same kind or under the same name. */
function jwtSchemeName ({ components }: Document, cookie: JwtRegistration['cookie']): string {
  const scheme = cookie ? { type: 'apiKey', in: 'cookie', name: cookie.cookieName } : { type: 'http', scheme: 'bearer' }
  const schemes = components.securitySchemes ?? {}
  const isSame = (other: Members) => Object.entries(scheme).every(([key, value]) => other[key] === value)
  const same = Object.keys(schemes).find(name => isSame(schemes[name] as Members))
  if (same !== undefined) return same

  // Another scope may keep its token in another cookie.
  const suffix = schemes.cookieAuth?.in === 'cookie' ? `-${String(scheme.name).replace(/[^\w.-]/g, '')}` : ''
  const name = cookie ? `cookieAuth${suffix}` : 'bearerAuth'
  components.securitySchemes = { [name]: { ...scheme, ...!cookie && { bearerFormat: 'JWT' } }, ...schemes }
  return name
}
