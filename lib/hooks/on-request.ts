import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import { findExchange, type Exchange } from '../exchange/exchange.js'
import { guard, type Done } from '../guard/guard.js'
import { exchangeOf } from './reply-send.js'

/** Decorates a context in which `afterCors` runs. */
export const GUARDS_AFTER_CORS = Symbol.for('fastify-error-dispatch.guardsAfterCors')

/** Enforces access before any body is read, unless `auth.hook` puts that off. */
export function onRequest (request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = exchangeOf(request, reply)
  // A preflight carries no credentials. If @fastify/cors comes after us, it gets the chance to answer first.
  if (isPreflight(request) && GUARDS_AFTER_CORS in request.server) done()
  else guardOnRequest(exchange, done)
}

/** An `onRequest` hook right behind that of @fastify/cors, for the preflights that it has passed on. */
export function afterCors (request: FastifyRequest, _: FastifyReply, done: HookHandlerDoneFunction): void {
  const exchange = findExchange(request)
  if (exchange === undefined) done()
  else guardOnRequest(exchange, done)
}

function guardOnRequest (exchange: Exchange, done: HookHandlerDoneFunction): void {
  if (exchange.route.guardHook === 'onRequest') guard(exchange, done as Done)
  else done()
}

function isPreflight (request: FastifyRequest): boolean {
  if (request.method !== 'OPTIONS') return false
  return request.headers.origin !== undefined && request.headers['access-control-request-method'] !== undefined
}
