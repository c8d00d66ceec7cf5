import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http'
import type { ErrorPage } from '../../../types/options.js'
import type { ErrorStatus } from '../../errors/status.js'
import { PAGE_REQUEST, type Exchange, type PageRequest } from '../../model/exchange.js'
import { failureWithStatus, isAuthStatus, type Failure } from '../../model/failure.js'
import load from '../../on-demand.cjs'
import { withDeadline } from '../../util/deadline.js'
import type { Description } from '../describe/index.js'
import type { Format, Rendered } from './formats/format.js'
import { html } from './formats/html.js'

/** What came of asking for the app's page. It is empty if the built-in page has to stand in. */
export interface Page {
  rendered?: Rendered
  headers?: OutgoingHttpHeaders
  /** Set if the page's access rule refused the caller, and the scope lets that be the response. */
  denied?: Failure
}

/** These speak of the failed request's body or connection, or could get the page a partial or encoded answer. */
const NOT_FORWARDED = new RegExp(
  '^(:|content-|if-|sec-websocket-|(accept-encoding|range|expect|connection|upgrade|te|trailer|transfer-encoding)$)'
)

/** The page's own, since a nonce or a CSRF token in its body only matches the headers of its own response. */
const PAGE_HEADERS = new RegExp('^(' + [
  'content-security-policy(-report-only)?', 'cross-origin-.+', 'permissions-policy', 'referrer-policy',
  'strict-transport-security', 'origin-agent-cluster', 'reporting-endpoints', 'report-to',
  'x-(content-type-options|frame-options|xss-protection|dns-prefetch-control|download-options)',
  'x-permitted-cross-domain-policies',
  'content-language', 'content-encoding', 'set-cookie', 'clear-site-data', 'x-[cx]srf-token'
].join('|') + ')$')

export const NO_PAGE: Page = {}

export function mayHavePage ({ route }: Exchange, format: Format): boolean {
  return route.scope.hasPages && format.mediaType === html.mediaType
}

/** The app's own page for this description, if the caller is to get one. */
export function findPage (exchange: Exchange, { status, debug }: Description, format: Format): ErrorPage | undefined {
  if (!mayHavePage(exchange, format) || debug?.replacesPage === true) return undefined
  const { pages } = exchange.route.scope
  return pages[status] ?? pages[status < 500 ? '4xx' : '5xx'] ?? pages.default
}

/** A page that is broken is logged, and leaves the built-in one. */
export async function showPage (page: ErrorPage, exchange: Exchange, description: Description): Promise<Page> {
  const abandon = new AbortController()
  try {
    if (typeof page === 'function') return await withDeadline(callPage(page, exchange, description))
    return await withDeadline(requestPage(page, exchange, description.status, abandon.signal))
  } catch (error) {
    abandon.abort()
    // If a strategy is down, the page has only met the error that the request failed with.
    const { identity } = exchange
    if (identity?.kind !== 'error' || identity.error !== error) exchange.logSecondError('The error page', error)
    return {}
  }
}

async function callPage (
  page: Exclude<ErrorPage, string>, { request, reply }: Exchange, { attributes, debug }: Description
): Promise<Page> {
  const result = page({ ...debug?.attributes ?? attributes }, request, reply)
  // A reply is a thenable that waits for the response, which in turn waits for this page.
  const body: unknown = result === reply as unknown ? undefined : await result
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) {
    throw new TypeError('A page function must return HTML, not send it')
  }
  return { rendered: { contentType: html.contentType, body } }
}

/** Runs the page's route as a request of its own, so that whatever its hooks answer stays in there. */
async function requestPage (url: string, from: Exchange, status: number, signal: AbortSignal): Promise<Page> {
  const { request } = from
  let failure: Failure | undefined
  const pageRequest: PageRequest = { from, onFailure: own => { failure = own } }
  const { statusCode, headers, rawPayload: body } = await load.inject()((raw, response) => {
    Object.assign(raw, { [PAGE_REQUEST]: pageRequest })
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
  if (failure === undefined && body.length > 0 && isPageStatus(statusCode, status, contentType)) {
    return { rendered: { contentType, body }, headers: select(headers, name => PAGE_HEADERS.test(name)) }
  }
  if (!isAuthStatus(statusCode) && failure?.decision.by !== 'access') {
    throw failure === undefined ? new Error(`GET ${url} answered ${statusCode} without a page`) : failure.error
  }
  if (from.route.scope.preserveStatus) return {}
  const denied = failure ?? failureWithStatus(statusCode as ErrorStatus)
  return { denied, headers: select(headers, name => name === 'www-authenticate') }
}

/** A page may set the original status itself. But a hook may also have written its 401 or 403 with that very status. */
function isPageStatus (pageStatus: number, originalStatus: number, contentType: string): boolean {
  if (pageStatus !== originalStatus) return pageStatus < 300
  return !isAuthStatus(pageStatus) || contentType.includes('html')
}

function select<Headers extends IncomingHttpHeaders | OutgoingHttpHeaders> (
  headers: Headers, keep: (name: string) => boolean
): Headers {
  const kept = Object.entries(headers).filter(([name, value]) => value !== undefined && keep(name))
  return Object.fromEntries(kept) as Headers
}
