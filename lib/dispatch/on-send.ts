import type { FastifyReply, FastifyRequest } from 'fastify'
import { classify } from '../classify/classify.js'
import { createFailure, failureOf, isRefusal, type Failure } from '../classify/failure.js'
import { isErrorStatus, type ErrorStatus } from '../errors/status.js'
import { isObject } from '../errors/values.js'
import type { Replace } from './deliver.js'
import { handle } from './error-handler.js'
import { exchangeOf, type Exchange } from './exchange.js'
import { entriesOf } from './headers.js'
import { isNotFoundDispatch, isOurNotFoundHandler, respondNotFound } from './not-found.js'
import { record } from './record.js'
import { respond } from './respond.js'
import { watchStream } from './streams.js'

type Done = Replace & (() => void)

/** The `onSend` hook, which brings in the failures that never reach an error handler. */
export function onSend (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done): void {
  const exchange = exchangeOf(request, reply)
  const { hold } = exchange
  if (hold?.isStray() === true) return
  if (hold?.resend !== undefined) return done()
  exchange.answers++
  if (hold?.passedOn === true) return replaceStockError(exchange, hold.error, done)

  const status = reply.statusCode
  if (isErrorStatus(status)) {
    if (replacesWithNotFound(exchange, status, payload)) return respondNotFound(exchange, done)
    if (exchange.scope.emptyBodies && isEmpty(payload)) return respond(exchange, failureFor(exchange, status), done)
    if (hold !== undefined) recordAnswered(exchange, failureFor(exchange, status))
  }
  // An app's error handler may have made a success of it, which is still no page.
  if (hold !== undefined && exchange.visit !== undefined) exchange.visit.failure = classify(hold.error, exchange)
  if (typeof payload === 'object' && payload !== null) watchStream(payload, exchange)
  done()
}

/** A route declared before the plugin keeps Fastify's error handler, whose body has the raw message. */
function replaceStockError (exchange: Exchange, error: unknown, done: Done): void {
  // That handler has also copied every header of the error, even from another server's response.
  for (const [name] of entriesOf(isObject(error) ? error.headers : undefined)) exchange.reply.removeHeader(name)
  handle(exchange, error, done)
}

function replacesWithNotFound (exchange: Exchange, status: number, payload: unknown): boolean {
  if (!isNotFoundDispatch(exchange)) return false
  const { config, handler } = exchange.request.routeOptions
  // A hook such as that of @fastify/bearer-auth writes its refusal instead of raising it.
  if (isRefusal(status)) return exchange.scope.preserveStatus && (isOurNotFoundHandler(config) || !exchange.nearsHandler)
  // `reply.callNotFound()` gets Fastify's own 404 inside a not-found handler, and in a scope that has none.
  return status === 404 && (payload === '404 Not Found' || (exchange.scope.notFound && handler.name === 'basic404'))
}

function isEmpty (payload: unknown): boolean {
  return payload === undefined || payload === null || payload === '' || (Buffer.isBuffer(payload) && payload.length === 0)
}

/** For a status that the app set, perhaps in an error handler of its own. */
function failureFor ({ hold }: Exchange, status: ErrorStatus): Failure {
  return hold === undefined ? failureOf(status) : createFailure(hold.error, status, false)
}

/** Fastify stops logging errors once an app has an error handler, so we log what that handler answers. */
function recordAnswered (exchange: Exchange, failure: Failure): void {
  if (exchange.visit === undefined) record(exchange, failure, { ...exchange.describe(failure), status: failure.status })
}
