import type { Strategy } from '../../types/options.js'
import { HttpError } from '../errors/http-error.js'
import { isThenable } from '../util/values.js'
import { isReallySent } from '../fastify/reply-sent.js'
import { restoreStatus } from '../fastify/status.js'
import { Reason, type Attempt, type Caller, type Rejection } from './identity.js'
import { toRejection, withheld } from './rejection.js'

const ADMITTED = Symbol('admitted')

/**
 * Makes a strategy fail closed. Left to itself, @fastify/auth admits a caller whose strategy resolves to
 * `false`, rejects with nothing, or has already sent a refusal.
 */
export function strategyAttempt (strategy: Strategy): Attempt {
  return (caller, done) => {
    const { request, reply } = caller
    const { statusCode } = reply
    const { state } = caller.response
    // A request that has already failed has its answer, and the strategy was only asked who is calling.
    if (caller.response.hasFailed) caller.onDroppedSend(() => settle(false))
    let settled = false

    function settle (outcome: unknown): void {
      if (settled) return
      settled = true
      caller.onDroppedSend(undefined)
      // The request has been answered, by the strategy or by a timeout: it goes no further.
      if (caller.response.state !== state || isReallySent(reply)) return

      const ownStatus = reply.statusCode === statusCode ? 200 : reply.statusCode
      if (outcome === ADMITTED && ownStatus < 300) return done()
      if (reply.statusCode !== statusCode) restoreStatus(reply, statusCode)
      const rejection = reject(outcome === ADMITTED ? undefined : outcome, ownStatus, caller)
      done(strategy === Reflect.get(request.server, 'basicAuth') ? withheld(rejection) : rejection)
    }

    function settleByResult (result: unknown): void {
      if (result instanceof Error || (!result && result !== undefined)) settle(result)
      else if (strategy.length < 3 || result === true) settle(ADMITTED)
      else settle(new TypeError('An async strategy that takes done must call it before it resolves'))
    }

    try {
      const result = strategy.call(request.server, request, reply, (error?: unknown, user?: unknown) => {
        settle((error === undefined || error === null) && user !== false ? ADMITTED : error)
      })
      if (result === reply) return
      if (isThenable(result)) result.then(settleByResult, settle)
      else if (typeof result === 'boolean' || result instanceof Error) settleByResult(result)
      else if (strategy.length === 1 || strategy.length === 2) settle(new TypeError('A strategy must return a promise or a boolean, or call done'))
    } catch (error) {
      // A crash after `done` fails the request, as it does in a hook.
      if (settled) reply.sendError(error as Error)
      else settle(error)
    }
  }
}

function reject (outcome: unknown, replyStatus: number, caller: Caller): Rejection {
  const rejection = outcome || replyStatus === 403
    ? toRejection(outcome, caller, replyStatus)
    : { reason: Reason.missing, error: new HttpError(401), challenges: [] }
  // Its challenge is put aside, since a later strategy may yet admit the caller.
  const challenge = caller.reply.getHeader('www-authenticate')
  if (challenge === undefined) return rejection
  caller.reply.removeHeader('www-authenticate')
  return { ...rejection, challenges: [...rejection.challenges, ...[challenge].flat().map(String)] }
}
