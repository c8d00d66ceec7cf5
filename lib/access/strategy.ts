import type { Strategy } from '../../types/options.js'
import { HttpError } from '../errors/http-error.js'
import { isThenable } from '../errors/values.js'
import { Reason, type Attempt, type Caller, type Rejection } from './identity.js'
import { toRejection } from './rejection.js'

const ADMITTED = Symbol('admitted')

/**
 * Makes a strategy fail closed. Left to itself, @fastify/auth admits a caller whose strategy resolves to
 * `false`, rejects with nothing, or has already sent a refusal.
 */
export function strategyAttempt (strategy: Strategy): Attempt {
  return (caller, done) => {
    const { request, reply, answers } = caller
    const { sent, statusCode } = reply
    let settled = false

    function settle (outcome: unknown): void {
      if (settled) return
      settled = true
      // The request has been answered, by the strategy or by a timeout: it goes no further.
      if (caller.answers !== answers || reply.sent !== sent) return

      const changedStatus = reply.statusCode !== statusCode
      if (outcome === ADMITTED && !(changedStatus && reply.statusCode >= 300)) return done()
      if (changedStatus) reply.code(statusCode)
      done(reject(outcome === ADMITTED ? undefined : outcome, caller))
    }

    function settleByResult (result: unknown): void {
      if (result === false || result === null || result instanceof Error) settle(result)
      // A strategy that takes `done` may still be working.
      else if (strategy.length < 3 || result === true) settle(ADMITTED)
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
      if (settled) caller.fault('The request, after a strategy had decided,', error)
      settle(error)
    }
  }
}

function reject (outcome: unknown, caller: Caller): Rejection {
  const rejection = outcome ? toRejection(outcome, caller) : { reason: Reason.missing, error: new HttpError(401), challenges: [] }
  // Its challenge is put aside, since a later strategy may yet admit the caller.
  const challenge = caller.reply.getHeader('www-authenticate')
  if (challenge === undefined) return rejection
  caller.reply.removeHeader('www-authenticate')
  return { ...rejection, challenges: [...rejection.challenges, ...[challenge].flat().map(String)] }
}
