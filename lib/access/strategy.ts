import type { Strategy } from '../../types/options.js'
import { HttpError } from '../client/http-error.js'
import { isErrorStatus } from '../client/status.js'
import { restoreStatus } from '../fastify/reply.js'
import { isThenable } from '../util/values.js'
import { challengesOn } from './challenge.js'
import { isUser, Reason, type Attempt, type Caller, type Rejection } from './identity.js'
import { logCrashes, toRejection, withheld } from './rejection.js'

/** What a strategy has said. `raised` is falsy for a bare refusal. */
type StrategyAnswer = 'admitted' | 'admitted by default' | { raised: unknown }

const GIVES_NO_RESULT = 'must return a promise or a boolean, or call done'
const REFUSED = { raised: undefined }

/**
 * Makes a strategy fail closed. Left to itself, @fastify/auth admits a caller whose strategy resolves to
 * `false`, rejects with nothing, or has already sent a refusal.
 */
export function strategyAttempt (strategy: Strategy): Attempt {
  return (caller, done) => {
    const { request, reply, state } = caller
    const { statusCode } = reply
    let isSettled = false
    // A request that has already failed has its answer, and the strategy is only asked who is calling.
    if (caller.hasFailed) caller.onDroppedSend = () => settle(REFUSED)

    function settle (result: StrategyAnswer): void {
      if (isSettled) return
      isSettled = true
      if (caller.hasFailed) caller.onDroppedSend = undefined
      // The request has been answered, by the strategy or by a timeout: it goes no further.
      if (caller.state !== state || caller.isSent) {
        if (typeof result !== 'string' && result.raised) logCrashes([toRejection(result.raised, caller)], caller)
        return
      }

      const ownStatus = reply.statusCode === statusCode ? 200 : reply.statusCode
      if (typeof result === 'string' && ownStatus < 300) return done(result)
      if (isErrorStatus(ownStatus)) (caller.strategyHas ??= {}).setStatus = true
      restoreStatus(reply, statusCode)
      const rejection = reject(typeof result === 'string' ? undefined : result.raised, ownStatus, caller)
      done(strategy === Reflect.get(request.server, 'basicAuth') ? withheld(rejection) : rejection)
    }

    function strategysDone (...args: unknown[]): void {
      (caller.strategyHas ??= {}).calledBack = true
      settle(resultOfDone(args))
    }

    try {
      const returned = strategy.call(request.server, request, reply, strategysDone)
      if (returned === reply) return
      if (isThenable(returned)) returned.then(value => settle(resultOf(value, strategy)), raised => settle({ raised }))
      else if (typeof returned === 'boolean' || returned instanceof Error) settle(resultOf(returned, strategy))
      else if (strategy.length === 1 || strategy.length === 2) settle(mistake(GIVES_NO_RESULT))
    } catch (raised) {
      // A crash after `done` fails the request, as it does in a hook.
      if (isSettled) reply.sendError(raised)
      else settle({ raised })
    }
  }
}

function resultOfDone (args: unknown[]): StrategyAnswer {
  const [error, user] = args
  if (error !== undefined && error !== null) return { raised: error }
  if (user === undefined) return args.length > 1 ? 'admitted by default' : 'admitted'
  return user === false || user === null ? REFUSED : 'admitted'
}

function resultOf (value: unknown, strategy: Strategy): StrategyAnswer {
  if (value instanceof Error) return { raised: value }
  if (!value && value !== undefined) return REFUSED
  if (strategy.length >= 3 && value !== true) {
    return mistake('that is async and takes done must call it before it resolves')
  }
  return isUser(value) ? 'admitted' : 'admitted by default'
}

function mistake (rule: string): StrategyAnswer {
  return { raised: new TypeError(`A strategy ${rule}`) }
}

function reject (raised: unknown, replyStatus: number, caller: Caller): Rejection {
  const rejection = raised || replyStatus === 403 ? toRejection(raised, caller, replyStatus) : bareRefusal(replyStatus)
  // Its challenge is put aside, since a later strategy may yet admit the caller.
  const challenges = challengesOn(caller.reply)
  if (challenges.length === 0) return rejection
  caller.reply.removeHeader('www-authenticate')
  return { ...rejection, challenges: [...rejection.challenges, ...challenges] }
}

/** A strategy that has raised nothing may still have set a status of its own, such as a 429. */
export function bareRefusal (replyStatus = 401): Rejection {
  const hasOwnStatus = isErrorStatus(replyStatus) && replyStatus !== 401 && replyStatus < 500
  return hasOwnStatus
    ? { reason: Reason.deliberate, error: new HttpError(replyStatus), challenges: [] }
    : { reason: Reason.missing, error: new HttpError(401), challenges: [], verdict: 'refused the caller' }
}
