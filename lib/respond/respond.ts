import type { Exchange } from '../exchange/exchange.js'
import { hasBegun } from '../fastify/raw-response.js'
import { html } from '../render/html.js'
import { render } from '../render/render.js'
import { describeFor, formatFor, identifyForDetails, mustIdentify } from './describe.js'
import { failureFor, type Cause } from './failure-for.js'
import { setErrorHeaders } from './headers.js'
import { findPage, showPage, type Page } from './pages.js'
import { recordWhenOver } from './record-when-over.js'
import { cutOff, write, writePageFailure, type Replace } from './write.js'

/**
 * Answers a failure. `replace` is given when the answer takes the place of a payload in our `onSend` hook.
 * The response is written before this returns, unless there is a page or a strategy to wait for.
 */
export function respond (exchange: Exchange, cause: Cause, replace?: Replace): void {
  exchange.response.preparing()
  void pipeline(exchange, cause, replace)
  recordWhenOver(exchange)
}

async function pipeline (exchange: Exchange, cause: Cause, replace: Replace | undefined): Promise<void> {
  const { request, reply, response } = exchange
  try {
    // 1. Classify: what went wrong, and its status.
    let failure = failureFor(exchange, cause)
    exchange.concluded({ failure, ending: 'answered' })
    if (exchange.pageRequest !== undefined) return writePageFailure(exchange, failure)
    // If a response of the app's is about to be written, ours has to get there first.
    const canWait = response.overtaken !== 'answered' && !hasBegun(reply.raw)

    // 2. Describe: what this caller is told.
    if (canWait && mustIdentify(exchange)) await identifyForDetails(exchange)
    let description = describeFor(exchange, failure)
    exchange.concluded({ failure, description, ending: 'answered' })

    // 3. Render: the app's page, or else the format that the caller asked for.
    const format = formatFor(exchange)
    const ownPage = canWait && format.mediaType === html.mediaType && findPage(exchange.route.scope, description.status)
    const page: Page = ownPage ? await showPage(ownPage, exchange, description) : {}
    if (page.refusal !== undefined) {
      // With `preserveStatus: false` the page's refusal is the response. The log still gets the failure behind it.
      description = describeFor(exchange, page.refusal)
      failure = { ...failure, headers: page.refusal.headers }
      exchange.concluded({ failure, description, ending: 'answered' })
    }
    if (hasBegun(reply.raw)) return cutOff(exchange)
    const headers = setErrorHeaders(exchange, failure, description, page.headers)
    const context = { request, language: description.language, policy: headers.getHeader('content-security-policy') }
    const { contentType, body } = page.rendered ?? render(format, description.attributes, context, exchange)

    // 4. Write.
    headers.header('content-type', contentType)
    write(exchange, { status: description.status, headers: headers.copy, body }, replace)
  } catch (error) {
    exchange.logSecondError('Sending the error', error)
    cutOff(exchange)
  } finally {
    // 5. Record: one log line and one report, as soon as it is known what the client got.
    recordWhenOver(exchange)
  }
}
