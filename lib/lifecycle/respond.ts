import { hasBegun } from '../fastify/raw-response.js'
import { isIndirect, isUnknownUrl } from '../pipeline/decision.js'
import type { Description } from '../pipeline/describe.js'
import type { Failure } from '../pipeline/failure.js'
import type { Format } from '../pipeline/formats/format.js'
import { html } from '../pipeline/formats/html.js'
import { render } from '../pipeline/render.js'
import { describeAnswer, formatFor, identifyForDetails, mustIdentify } from './description.js'
import { pageRequestOf, type Exchange } from './exchange.js'
import { failureFor, type Cause } from './failure-for.js'
import { setErrorHeaders } from './headers.js'
import { recordIfEnded } from './outcome.js'
import { findPage, showPage, type Page } from './pages.js'
import { cutOff, holdLifecycle, write, writePageFailure, type Replace } from './write.js'

const NO_PAGE: Page = {}

/**
 * Answers a failure. `replace` is given when the answer takes the place of a payload in our `onSend` hook.
 * The response is written before this returns, unless there is a page or a strategy to wait for.
 */
export function respond (exchange: Exchange, cause: Cause, replace?: Replace): void {
  const { refusal } = exchange
  if (refusal?.isAnswering === false) return refusal.answer(respond.bind(null, exchange, cause, replace))
  exchange.pipelineStarted()
  try {
    // 1. Classify: what went wrong, and its status.
    const failure = exchange.failure = failureFor(exchange, cause)
    if (pageRequestOf(exchange.request) !== undefined) return writePageFailure(exchange, failure)

    const format = formatFor(exchange)
    if (mustWait(exchange, format)) {
      const later = () => respondLater(exchange, failure, format, replace).catch(abandon.bind(null, exchange))
      return void (exchange.refusal?.answerLater(later) ?? later())
    }
    // 2. Describe: what this caller is told.
    exchange.description = describeAnswer(exchange, failure, format)
    renderAndWrite(exchange, failure, exchange.description, format, NO_PAGE, replace)
    recordIfEnded(exchange)
  } catch (error) {
    abandon(exchange, error)
  }
}

function mustWait (exchange: Exchange, format: Format): boolean {
  const mayHavePage = exchange.route.scope.hasPages && format.mediaType === html.mediaType
  // If a response of the app's is about to be written, the pipeline's has to get there first.
  return (mayHavePage || mustIdentify(exchange)) && !exchange.hasRival && !hasBegun(exchange.reply.raw)
}

/** The same steps, where a strategy has to say who is calling, or the app has a page to show. */
async function respondLater (
  exchange: Exchange, failure: Failure, format: Format, replace: Replace | undefined
): Promise<void> {
  holdLifecycle(exchange)
  if (mustIdentify(exchange)) await identifyForDetails(exchange)
  let description = exchange.description = describeAnswer(exchange, failure, format)
  const wantsPage = format.mediaType === html.mediaType && description.debug?.replacesPage !== true
  const ownPage = wantsPage && findPage(exchange.route.scope, description.status)
  const page = ownPage ? await showPage(ownPage, exchange, description) : NO_PAGE
  if (page.refusal !== undefined) {
    // With `preserveStatus: false` the page's refusal is the response. The log still gets the failure behind it.
    description = exchange.description = describeAnswer(exchange, page.refusal, format)
    failure = { ...failure, headers: page.refusal.headers }
  }
  renderAndWrite(exchange, failure, description, format, page, replace)
}

function renderAndWrite (
  exchange: Exchange, failure: Failure, description: Description, format: Format, page: Page, replace?: Replace
): void {
  const { request, reply } = exchange
  if (hasBegun(reply.raw)) return cutOff(exchange)

  // 3. Render: the app's page, or else the format that the caller asked for.
  const headers = setErrorHeaders(exchange, failure, description, page.headers)
  const { attributes, language, showsError, debug } = description
  const isShown = isUnknownUrl(failure) || (showsError && !isIndirect(failure))
  const policy = headers.getHeader('content-security-policy')
  const context = { request, reply, language, policy, failure: isShown ? failure : undefined }
  const { contentType, body } = page.rendered ?? render(debug?.format ?? format, attributes, context, exchange)
  headers.header('content-type', contentType)

  // 4. Write. The last step, the record, follows when the response has ended.
  write(exchange, { status: description.status, headers: headers.copy, body }, replace)
}

function abandon (exchange: Exchange, error: unknown): void {
  exchange.logSecondError('Sending the error', error)
  cutOff(exchange)
}
