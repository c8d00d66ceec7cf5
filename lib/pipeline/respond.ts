import { hasBegun } from '../fastify/raw-response.js'
import { pageRequestOf, type Exchange } from '../model/exchange.js'
import type { Failure } from '../model/failure.js'
import { classify, type Trigger } from './classify/index.js'
import { mustIdentify } from './describe/include.js'
import { describeForSending } from './describe/index.js'
import { recordIfEnded } from './record.js'
import type { Format } from './render/formats/format.js'
import { render } from './render/index.js'
import { formatFor } from './render/negotiate.js'
import { findPage, mayHavePage, NO_PAGE, showPage } from './render/pages.js'
import { cutOff, write, writePageFailure, type Replace } from './write.js'

/**
 * Answers a failure. `replace` is given when the answer takes the place of a payload in our `onSend` hook.
 * The response is written before this returns, unless there is a page or a strategy to wait for.
 */
export function respond (exchange: Exchange, trigger: Trigger, replace?: Replace): void {
  const { refusal } = exchange
  if (refusal?.isAnswering === false) return refusal.answer(respond.bind(null, exchange, trigger, replace))
  exchange.pipelineStarted()
  try {
    const failure = exchange.classified(classify(exchange, trigger))
    if (pageRequestOf(exchange.request) !== undefined) return writePageFailure(exchange, failure)
    const format = formatFor(exchange)
    if (mustWait(exchange, format)) return startWaiting(exchange, failure, format, replace)

    const description = exchange.described(describeForSending(exchange, failure, format))
    if (hasBegun(exchange.reply.raw)) cutOff(exchange)
    else write(exchange, render(exchange, failure, description, format, NO_PAGE), replace)
    recordIfEnded(exchange)
  } catch (error) {
    abandon(exchange, error)
  }
}

/** The steps after `classify`, where a strategy has to say who is calling, or the app has a page to show. */
async function respondLater (exchange: Exchange, failure: Failure, format: Format, replace?: Replace): Promise<void> {
  exchange.pipelineWaits()
  if (mustIdentify(exchange)) await exchange.route.scope.policy.identifyForDetails(exchange)
  let description = exchange.described(describeForSending(exchange, failure, format))
  const ownPage = findPage(exchange, description, format)
  const page = ownPage ? await showPage(ownPage, exchange, description) : NO_PAGE
  if (page.denied !== undefined) {
    // With `preserveStatus: false` the page's 401 or 403 is the response. The log still gets the failure behind it.
    description = exchange.described({ ...describeForSending(exchange, page.denied, format), isOfDeniedPage: true })
    failure = { ...failure, headers: page.denied.headers }
  }
  if (hasBegun(exchange.reply.raw)) cutOff(exchange)
  else write(exchange, render(exchange, failure, description, format, page), replace)
}

function mustWait (exchange: Exchange, format: Format): boolean {
  if (!mayHavePage(exchange, format) && !mustIdentify(exchange)) return false
  // If a response of the app's is about to be written, the pipeline's has to get there first.
  return !exchange.hasCompetingResponse && !hasBegun(exchange.reply.raw)
}

function startWaiting (exchange: Exchange, failure: Failure, format: Format, replace?: Replace): void {
  const later = () => respondLater(exchange, failure, format, replace).catch(abandon.bind(null, exchange))
  void (exchange.refusal?.answerLater(later) ?? later())
}

/** Writes the response to the current error at once, without waiting for a handler, a page or a hook. */
export function respondNow (exchange: Exchange): void {
  exchange.answerIsUrgent()
  respond(exchange, { kind: 'error', error: exchange.raised?.current })
}

function abandon (exchange: Exchange, error: unknown): void {
  exchange.logSecondError('Sending the error', error)
  cutOff(exchange)
}
