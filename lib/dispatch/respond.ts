import type { ErrorPage } from '../../types/options.js'
import type { Authenticator } from '../access/authenticator.js'
import type { Identity } from '../access/identity.js'
import { identify } from '../access/policy.js'
import type { Failure } from '../classify/failure.js'
import type { Description } from '../describe/describe.js'
import type { Rendered } from '../render/format.js'
import { html } from '../render/html.js'
import { render } from '../render/render.js'
import { withDeadline } from './deadline.js'
import { abort, deliver, setHeaders, writeRaw, type Replace } from './deliver.js'
import type { Exchange, Visit } from './exchange.js'
import { holdOf } from './hold.js'
import { findPage, showPage } from './pages.js'
import { record } from './record.js'

/**
 * Takes a failure through the rest of the pipeline: describe, record, render. No promise is made unless
 * a page or a rule about roles calls for one.
 */
export function respond (exchange: Exchange, failure: Failure, replace?: Replace): void {
  const { scope, reply, visit } = exchange
  const hold = holdOf(exchange)
  hold.prepare()
  if (reply.raw.headersSent) return abort(exchange, failure)
  if (visit !== undefined) return failVisit(exchange, visit, failure)

  const { authenticator } = scope.policy
  if (scope.describesByUser && authenticator !== undefined && exchange.identity === undefined && !hold.direct) {
    hold.mask()
    void identifyOnDemand(authenticator, exchange).then(() => present(exchange, failure, replace))
  } else {
    present(exchange, failure, replace)
  }
}

/** A page's failure goes back to the request that it was for, and so can never start another page. */
function failVisit ({ reply }: Exchange, visit: Visit, failure: Failure): void {
  visit.failure = failure
  const challenge = reply.getHeader('www-authenticate')
  writeRaw(reply, failure.status, challenge === undefined ? {} : { 'www-authenticate': challenge as string }, '')
}

async function identifyOnDemand (authenticator: Authenticator, exchange: Exchange): Promise<void> {
  try {
    const identity = await withDeadline(new Promise<Identity>(resolve => identify(authenticator, exchange, resolve)))
    if (identity.kind === 'fault') throw identity.error
  } catch (fault) {
    exchange.fault('An authentication strategy', fault)
  }
}

function present (exchange: Exchange, failure: Failure, replace: Replace | undefined): void {
  const description = exchange.describe(failure)
  const hold = holdOf(exchange)
  const page = exchange.format.mediaType === html.mediaType && !hold.direct ? findPage(exchange.scope, description.status) : undefined
  if (page === undefined) return finish(exchange, failure, description, replace)
  hold.mask()
  void presentPage(page, exchange, failure, description, replace)
}

async function presentPage (page: ErrorPage, exchange: Exchange, failure: Failure, description: Description, replace: Replace | undefined): Promise<void> {
  const outcome = await showPage(page, exchange, description)
  if (outcome === undefined || 'body' in outcome) return finish(exchange, failure, description, replace, outcome)
  if (exchange.scope.preserveStatus) return finish(exchange, failure, description, replace)

  // The refusal is the response, and the log still gets the failure behind it.
  exchange.reply.headers(outcome.headers)
  finish(exchange, { ...failure, headers: outcome.refusal.headers }, exchange.describe(outcome.refusal), replace)
}

function finish (exchange: Exchange, failure: Failure, description: Description, replace: Replace | undefined, page?: Rendered & { headers?: object }): void {
  const { request, reply } = exchange
  if (reply.raw.headersSent) return abort(exchange, failure)
  record(exchange, failure, description)

  setHeaders(exchange, failure, description)
  if (page?.headers !== undefined) reply.headers(page.headers)
  const { status, attributes, language } = description
  const rendered = page ?? render(exchange.format, attributes, { request, language, policy: reply.getHeader('content-security-policy') }, exchange)
  deliver(exchange, status, rendered, replace)
}
