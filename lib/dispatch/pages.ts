import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http'
import type { FastifyInstance } from 'fastify'
import { inject } from 'light-my-request'
import type { ErrorPage } from '../../types/options.js'
import { failureOf, isRefusal, type Failure } from '../classify/failure.js'
import type { Description } from '../describe/describe.js'
import type { Rendered } from '../render/format.js'
import { html } from '../render/html.js'
import { InvalidOption } from '../settings/checks.js'
import type { Scope } from '../settings/scope.js'
import { withDeadline } from './deadline.js'
import { VISIT, type Exchange, type Visit } from './exchange.js'

/** A page that was shown, or the refusal of its access rule. */
export type PageOutcome = Rendered & { headers?: OutgoingHttpHeaders } | { refusal: Failure, headers: OutgoingHttpHeaders }

/** These speak of the failed request's body or connection, or could get the page a partial or encoded answer. */
const NOT_FORWARDED = /^(:|content-|if-|sec-websocket-|(accept-encoding|range|expect|connection|upgrade|te|trailer|transfer-encoding)$)/

/** The page's own, since a nonce in its body only matches the policy of its own response. */
const PAGE_HEADERS = new RegExp('^(' + [
  'content-security-policy(-report-only)?', 'cross-origin-.+', 'permissions-policy', 'referrer-policy',
  'strict-transport-security', 'origin-agent-cluster', 'reporting-endpoints', 'report-to',
  'x-(content-type-options|frame-options|xss-protection|dns-prefetch-control|download-options|permitted-cross-domain-policies)',
  'content-language', 'content-encoding'
].join('|') + ')$')

export function findPage ({ pages }: Scope, status: number): ErrorPage | undefined {
  return pages[status] ?? pages[status < 500 ? '4xx' : '5xx'] ?? pages.default
}

export function checkPageRoutes (fastify: FastifyInstance, { pages }: Scope): Error | undefined {
  const [key, url] = Object.entries(pages).find(([, url]) => typeof url === 'string' && !fastify.findRoute({ method: 'GET', url })) ?? []
  return key === undefined ? undefined : new InvalidOption(`"pages.${key}" names ${String(url)}, but there is no such GET route`)
}

/** Gives nothing if the page is broken, whose fault is then in the log. */
export async function showPage (page: ErrorPage, exchange: Exchange, description: Description): Promise<PageOutcome | undefined> {
  const abandon = new AbortController()
  try {
    return await withDeadline(typeof page === 'string' ? visitRoute(page, exchange, description, abandon.signal) : callPage(page, exchange, description))
  } catch (fault) {
    abandon.abort()
    // A strategy that is down has been logged already, and the page only met the same error.
    if (exchange.identity?.kind !== 'fault' || exchange.identity.error !== fault) exchange.fault('The error page', fault)
    return undefined
  }
}

async function callPage (page: Exclude<ErrorPage, string>, { request, reply }: Exchange, { attributes }: Description): Promise<PageOutcome> {
  const result = page({ ...attributes }, request, reply)
  // A reply is a thenable that waits for the response, which in turn waits for this page.
  const body: unknown = result === reply as unknown ? undefined : await result
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) throw new TypeError('A page function must return HTML, not send it')
  return { contentType: html.contentType, body }
}

/** Runs the page's route as a request of its own, so that whatever its hooks answer stays in there. */
async function visitRoute (url: string, from: Exchange, { status }: Description, signal: AbortSignal): Promise<PageOutcome> {
  const { request } = from
  const visit: Visit = { from }
  const { statusCode, headers, rawPayload: body } = await inject((raw, response) => {
    Object.assign(raw, { [VISIT]: visit })
    // `request.protocol` reads this, and secure sessions and redirects to HTTPS read that.
    Object.assign(raw.socket, { encrypted: request.protocol === 'https' })
    request.server.routing(raw, response)
  }, {
    url,
    headers: { ...select(request.headers, name => !NOT_FORWARDED.test(name)), accept: html.mediaType },
    authority: request.host,
    remoteAddress: request.socket.remoteAddress,
    signal
  })

  const contentType = String(headers['content-type'] ?? html.contentType)
  // A hook may have written its refusal itself, with the very status that the page is for.
  const isPage = visit.failure === undefined && (statusCode < 300 || (statusCode === status && (!isRefusal(status) || contentType.includes('html'))))
  if (isPage && body.length > 0) return { contentType, body, headers: select(headers, name => PAGE_HEADERS.test(name)) }

  if (isRefusal(statusCode)) {
    const refusal = visit.failure ?? failureOf(statusCode)
    return { refusal, headers: select(headers, name => name === 'www-authenticate') }
  }
  throw visit.failure === undefined ? new Error(`GET ${url} answered ${statusCode} without a page`) : visit.failure.error
}

function select<Headers extends IncomingHttpHeaders | OutgoingHttpHeaders> (headers: Headers, keep: (name: string) => boolean): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name, value]) => value !== undefined && keep(name))) as Headers
}
