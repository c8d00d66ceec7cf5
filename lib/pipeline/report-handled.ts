// The pipeline for an error that the app has caught. It has no response, so nothing is rendered or written.
import type { ErrorAttributes } from '../../types/options.js'
import { logAndReport } from '../log/index.js'
import type { Exchange } from '../model/exchange.js'
import { classifierAhead } from './classify/classifier.js'
import { errorFailure } from './classify/index.js'
import { describeForSending, type Description } from './describe/index.js'
import { formatFor } from './render/negotiate.js'

/** Logs and reports the error, unless it is the one that the request is failing with. Gives what the caller may see. */
export function reportHandled (exchange: Exchange, error: unknown): ErrorAttributes {
  // An error handler that has answered with a success has left no line.
  const hasLine = !exchange.isRecorded || exchange.description !== undefined
  if (exchange.isCurrentError(error) && hasLine) return describeCurrent(exchange, error)

  const handled = exchange.forHandledError(error)
  const failure = handled.classified(errorFailure(handled, error))
  const description = handled.described(describeForSending(handled, failure, formatFor(handled)))
  logAndReport(handled, { failure, status: description.status, attributes: description.attributes, handled: true })
  return attributesToSend(description)
}

function describeCurrent (exchange: Exchange, error: unknown): ErrorAttributes {
  if (exchange.description !== undefined) return attributesToSend(exchange.description)
  classifierAhead(error, exchange)
  const failure = errorFailure(exchange, error, exchange.raised?.replyStatus)
  const attributes = attributesToSend(describeForSending(exchange, failure, formatFor(exchange)))
  exchange.errorIdTold(attributes.errorId)
  return attributes
}

function attributesToSend (description: Description): ErrorAttributes {
  return { ...(description.debug ?? description).attributes }
}
