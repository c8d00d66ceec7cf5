// How Fastify's reply works, beyond what its documentation says.
import { finished } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { isErrorStatus, type ErrorStatus } from '../errors/status.js'
import { isObject, type Members } from '../util/values.js'

/**
 * Fastify stops a request's lifecycle when `reply.sent` is true, which it is only after the last byte. Nothing
 * public stops the lifecycle sooner, so this gives one reply a getter of its own.
 */
export function overrideSent (reply: FastifyReply, get: (this: FastifyReply) => boolean): void {
  Object.defineProperty(reply, 'sent', { configurable: true, get })
}

/** What `reply.sent` says when it isn't overridden: the response has ended, or the reply is hijacked. */
export function isReallySent (reply: FastifyReply): boolean {
  return Reflect.get(Object.getPrototypeOf(reply) as FastifyReply, 'sent', reply)
}

/** Calls back when the response has ended, or has failed. As with `await reply`, a client that has gone is no end. */
export function whenEnded (reply: FastifyReply, fulfilled: () => void, rejected: (error: Error) => void): void {
  if (isReallySent(reply)) return fulfilled()
  finished(reply.raw, error => {
    if (error && error.code !== 'ERR_STREAM_PREMATURE_CLOSE') rejected(error)
    else if (isReallySent(reply)) fulfilled()
  })
}

/**
 * Fastify tells its diagnostics channel of a handler that rejects after its response, and tracers need that. But it
 * also logs the error, unmasked and beside the plugin's line. So the reply's logger drops errors during that call.
 */
export function withoutLog (reply: FastifyReply, tellFastify: () => void): void {
  const { log } = reply
  reply.log = Object.create(log, { error: { value: () => {} } }) as typeof log
  try {
    tellFastify()
  } finally {
    reply.log = log
  }
}

/**
 * Puts a status in the place of one that authentication has left on the reply.
 *
 * Fastify remembers that `reply.code()` was called, and `reply.redirect()` then keeps the reply's status in
 * place of its default 302. Nothing makes Fastify forget, so this reply's `redirect` supplies the default.
 */
export function restoreStatus (reply: FastifyReply, status: number): void {
  if (reply.statusCode === status) return
  const redirect = reply.code(status).redirect.bind(reply)
  const hasNoStatusOfApp = () => reply.statusCode === 200 || (reply.statusCode === status && status >= 400)
  reply.redirect = (url, code) => redirect(url, code ?? (hasNoStatusOfApp() ? 302 : undefined))
}

/** Whether anything has set a status, even 200. Node keeps the default on the response's prototype. */
export function hasStatusSet ({ raw }: FastifyReply): boolean {
  return Object.hasOwn(raw, 'statusCode')
}

/** Fastify throws this error from `reply.send` for as long as the `onError` hooks are running. */
export function isSendInsideOnError (error: unknown): boolean {
  return isObject(error) && error.code === 'FST_ERR_SEND_INSIDE_ONERR'
}

/**
 * Whether Fastify has given up a response that had a type. It removes the type before it calls the next error handler,
 * and its own handler then sends whatever a hook has thrown, even a string.
 */
export function hasLostItsType (reply: FastifyReply): boolean {
  return !reply.hasHeader('content-type')
}

/** Whether a response that is in the hooks goes on after `handlerTimeout` passes. From 5.12.9, Fastify discards it. */
export function keepsResponseOnTimeout (version: string): boolean {
  return /^(5\.12\.[0-8]|6\.0\.0-alpha\.[0-4])$/.test(version)
}

/** Whether `reply.send` is being given what a hook has thrown. That needn't be an `Error`, so Fastify marks it. */
export function isSendingThrownValue (reply: FastifyReply): boolean {
  return hasUnderSymbol(reply, 'fastify.reply.isError', true)
}

/** Whether `writeHead` was given these headers by Fastify, which passes the very object that it keeps them in. */
export function isHeadOfFastify (reply: FastifyReply, headers: unknown): boolean {
  return hasUnderSymbol(reply, 'fastify.reply.headers', headers)
}

function hasUnderSymbol (reply: FastifyReply, name: string, value: unknown): boolean {
  return Object.getOwnPropertySymbols(reply).some(key => key.description === name && Reflect.get(reply, key) === value)
}

/** Fastify sends this error when `handlerTimeout` passes. */
export function isHandlerTimeout (error: unknown): boolean {
  try {
    return isObject(error) && error.code === 'FST_ERR_HANDLER_TIMEOUT'
  } catch {
    return false
  }
}

/** Fastify adds this member to the error of a body that breaks its response schema. */
export function isSerializationError (error: unknown): boolean {
  // It holds the config of the route. An app's own error may have the name of a format there.
  return isObject(error) && isObject(error.serialization)
}

/** The status that Fastify's own error handler takes from an error. */
export function statusForFastify ({ statusCode, status }: Members): ErrorStatus | undefined {
  return [statusCode, status].find(isErrorStatus)
}
