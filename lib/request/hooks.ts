// What Fastify calls during a request, in the order in which it does.
import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'
import { isErrorStatus } from '../errors/status.js'
import { isPreflight } from '../fastify/plugins.js'
import { discard, isAppsResponse, onBrokenStream, streamOf } from '../fastify/streams.js'
import { findExchange, pageRequestOf, type Exchange } from '../model/exchange.js'
import { classifierAhead } from '../pipeline/classify/classifier.js'
import { NOT_FOUND } from '../pipeline/classify/index.js'
import { responseYieldsToNotFound } from '../pipeline/classify/not-found.js'
import { removeHeadersOf } from '../pipeline/render/headers.js'
import { respond } from '../pipeline/respond.js'
import { writeAgain, type Replace } from '../pipeline/write.js'
import { unwrapThrown } from '../util/thrown.js'
import { membersOf } from '../util/values.js'
import { completeFieldErrors } from '../validation/index.js'
import { restoreHead } from './forgotten-return/index.js'
import { guard, guardAndCheck, guardCallNotFound } from './guard.js'
import { AHEAD_OF_CORS, PendingCheck } from './pending-check.js'
import { exchangeOf } from './reply.js'

type OnSendDone = Replace & (() => void)

/** It is true on a context whose preflights are guarded by `afterCors`. */
export const GUARDS_AFTER_CORS = Symbol.for('fastify-error-dispatch.guardsAfterCors')

/** Getters, so that they are right in hooks that run before ours, and so that nothing can set them. */
export const REQUEST_GETTERS = {
  errorDispatch (this: FastifyRequest): boolean {
    return this.is404 || findExchange(this)?.hasFailed === true || pageRequestOf(this) !== undefined
  },
  errorAttributes (this: FastifyRequest): ErrorAttributes | null {
    const description = (pageRequestOf(this)?.from ?? findExchange(this))?.description
    return (description?.debug ?? description)?.attributes ?? null
  }
}

/** Enforces access before any body is read, unless `auth.hook` puts that off. */
export function onRequest (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = exchangeOf(request, reply)
  exchange.pendingCheck?.keepHeaders()
  if (exchange.route.access.hook !== 'onRequest') done()
  else if (isPreflight(request) && Reflect.get(request.server, GUARDS_AFTER_CORS)) waitForCors(exchange, done)
  else guard(exchange, done)
}

/** A preflight carries no credentials. So @fastify/cors gets the chance to answer it first, and nothing else does. */
function waitForCors (exchange: Exchange, done: HookHandlerDoneFunction): void {
  if (exchange.pendingCheck === undefined && exchange.route.access.steps.length > 0) {
    const pending = new PendingCheck(exchange, AHEAD_OF_CORS)
    pending.keepHeaders()
    exchange.checksAwaited(pending)
  }
  done()
}

/** An `onRequest` hook right behind that of @fastify/cors, for the preflights that it has passed on. */
export function afterCors (request: FastifyRequest, _: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = findExchange(request)
  if (exchange?.route.access.hook !== 'onRequest') return done()
  guard(exchange, error => {
    if (error === undefined && exchange.route.access.applyChecks === undefined) exchange.checksPassed()
    done(error)
  })
}

/**
 * Enforces access where `onRequest` hasn't: for a `check`, with `auth.hook`, for the not-found handler that
 * `reply.callNotFound()` enters here, and after an earlier hook has thrown `undefined`, which makes Fastify skip the
 * hooks behind it.
 */
export function preHandler (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = findExchange(request)
  if (exchange === undefined) return preHandlerAsFirstHook(request, reply, done)
  const isSentToNotFound = exchange.route.url !== undefined && request.is404
  if (exchange.progress !== 'admitted' || exchange.hasFailed || isSentToNotFound || exchange.pendingCheck) {
    return (isSentToNotFound ? guardCallNotFound : guardAndCheck)(exchange, proceedTo(exchange, done))
  }
  exchange.reached('preHandler')
  done()
}

/** A hook ahead of ours has called `reply.callNotFound()`, or has thrown `undefined`. */
function preHandlerAsFirstHook (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = exchangeOf(request, reply)
  const { kind, scope: { policy } } = exchange.route
  if (kind !== 'our-not-found' || policy.authenticator === undefined) return preHandler(request, reply, done)
  // The URL may have a route, whose rule is unknown by now. The hooks behind ours must not answer for it.
  guard(exchange, error => error === undefined ? respond(exchange, NOT_FOUND) : done(error))
}

function proceedTo (exchange: Exchange, done: HookHandlerDoneFunction): HookHandlerDoneFunction {
  return error => {
    if (error === undefined) exchange.reached('preHandler')
    done(error)
  }
}

export function notFoundHandler (request: FastifyRequest, reply: FastifyReply): void {
  const exchange = exchangeOf(request, reply)
  if (!exchange.hasAnswerToFailure) respond(exchange, NOT_FOUND)
}

/** Node closes a connection on `connectionTimeout`, which otherwise looks like a client that has hung up. */
export function onTimeout (request: FastifyRequest, reply: FastifyReply, done: () => void): void {
  exchangeOf(request, reply).timedOut()
  done()
}

/** Notes the errors that Fastify meets while it sends a response. Unlike others, they don't pass `reply.send`. */
export function onError (request: FastifyRequest, reply: FastifyReply, error: unknown, done: () => void): void {
  const exchange = exchangeOf(request, reply)
  if (exchange.isSent) exchange.errorRaisedAfterEnd(error)
  else if (!exchange.hasFailed) exchange.errorRaised(error, 'fastify')
  // An error handler of the app's may reword the field errors, and so has to see them all.
  completeFieldErrors(error, exchange)
  done()
}

/** Gets every error that no error handler of the app's has answered. */
export function errorHandler (thrown: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const exchange = exchangeOf(request, reply)
  const error = unwrapThrown(thrown)
  if (exchange.isSent) return exchange.errorRaisedAfterEnd(error)
  if (exchange.errorResponse !== undefined) return writeAgain(exchange, exchange.errorResponse, error)
  if (exchange.state === 'preparing') return exchange.logSecondError('The request, which already had its error,', error)

  exchange.errorHandlerCalled(thrown)
  if (exchange.state === 'late' && !exchange.isRefused) restoreHead(exchange)
  else if (isOwnAnswer(error, exchange)) sendThrownResponse(reply, error)
  else respond(exchange, { kind: 'error', error })
}

/** Fastify sends a web `Response` that is thrown, and code that is shared with React Router relies on that. */
function isOwnAnswer (thrown: unknown, exchange: Exchange): boolean {
  return isAppsResponse(thrown) && classifierAhead(thrown, exchange).classify().decision.by !== 'mapping'
}

/** Until the response is written, the hooks see the status that Fastify's own error handler would have set. */
function sendThrownResponse (reply: FastifyReply, response: unknown): void {
  reply.code([membersOf(response).status, reply.statusCode].find(isErrorStatus) ?? 500).send(response)
}

/** Keeps a failed request to one response, and brings in the failures that never reach an error handler. */
export function onSend (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: OnSendDone): void {
  const exchange = exchangeOf(request, reply)
  const stream = streamOf(payload)
  const action = exchange.payloadArrived(payload, stream !== undefined)
  const { errorResponse, raised } = exchange
  // Without a call of `done`, a payload goes no further.
  if (action === 'drop') return discard(payload, reply)

  if (action === 'replace') {
    if (payload === raised?.current && isOwnAnswer(payload, exchange)) {
      exchange.answerPassed()
      return done()
    }
    discard(payload, reply)
    // A route declared before the plugin keeps Fastify's error handler, whose body has the raw message.
    // That handler has also copied every header of the error, even from another server's response.
    removeHeadersOf(raised?.current, reply)
    return respond(exchange, { kind: 'error', error: raised?.current }, done)
  }
  if (errorResponse !== undefined) {
    // If a success is passing through the hooks too, Fastify doesn't say which of the two this payload is.
    // The error must win, so the payload is replaced with its body.
    if (exchange.pending === 0) return done()
    discard(payload, reply)
    return done(null, errorResponse.body)
  }

  const status = reply.statusCode
  if (isErrorStatus(status)) {
    if (responseYieldsToNotFound(exchange, status, payload)) return respond(exchange, NOT_FOUND, done)
    if (lacksBody(exchange, payload)) return respond(exchange, { kind: 'status', status }, done)
  }
  if (stream !== undefined) watchStream(exchange, stream)
  done()
}

function watchStream (exchange: Exchange, stream: NonNullable<ReturnType<typeof streamOf>>): void {
  // The streams of older libraries can't be taken off again.
  exchange.reply.raw.once('pipe', source => { if ('unpipe' in source) exchange.streamPiped(source) })
  onBrokenStream(stream, exchange.reply, error => {
    exchange.errorRaised(error, 'fastify')
    respond(exchange, { kind: 'error', error })
  })
}

/**
 * After a forgotten `return`, Fastify sends a second, empty payload. That one doesn't count, since the first response
 * may have a body.
 */
function lacksBody ({ route, sends, pending }: Exchange, payload: unknown): boolean {
  const isEmpty = Buffer.isBuffer(payload) ? payload.length === 0 : (payload ?? '') === ''
  return isEmpty && route.scope.emptyBodies && (sends <= 1 || pending > 0)
}
