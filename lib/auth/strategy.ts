import type { Strategy } from '../../types/options.js'
import { HttpError } from '../errors/http-error.js'
import { isErrorStatus } from '../errors/status.js'
import { restoreStatus } from '../fastify/reply.js'
import type { Exchange } from '../model/exchange.js'
import { isThenable } from '../util/values.js'
import { logCrashes, toFailedAttempt, withheld } from './attempts.js'
import { challengesOn } from './challenge.js'
import { isUser, Reason, type Attempt, type FailedAttempt } from './identity.js'

/** What a strategy has said. `raised` is falsy if it gave no reason. */
type StrategyAnswer = 'admitted' | 'admitted by default' | { raised: unknown }

const GIVES_NO_RESULT = 'must return a promise or a boolean, or call done'
const REFUSED = { raised: undefined }

/**
 * Makes a strategy fail closed. Left to itself, @fastify/auth admits a caller whose strategy resolves to
 * `false`, rejects with nothing, or has already sent a 401.
 */
export function strategyAttempt (strategy: Strategy): Attempt {
  return (exchange, done) => {
    const { request, reply, state, sends } = exchange
    const { statusCode } = reply
    let isSettled = false
    // A request that has already failed has its answer, and the strategy is only asked who is calling.
    if (exchange.hasFailed) exchange.listenForDroppedSend(() => settle(REFUSED))

    function settle (result: StrategyAnswer): void {
      if (isSettled) return
      isSettled = true
      if (exchange.hasFailed) exchange.listenForDroppedSend(undefined)
      // The request has been answered, by the strategy or by a timeout: it goes no further.
      if (exchange.state !== state || exchange.sends > sends || exchange.isSent) {
        if (typeof result !== 'string' && result.raised) {
          logCrashes([toFailedAttempt(result.raised, exchange)], exchange)
        }
        return
      }

      const ownStatus = reply.statusCode === statusCode ? 200 : reply.statusCode
      if (typeof result === 'string' && ownStatus < 300) return done(result)
      if (isErrorStatus(ownStatus)) exchange.strategyDid('setStatus')
      restoreStatus(reply, statusCode)
      const attempt = reject(typeof result === 'string' ? undefined : result.raised, ownStatus, exchange)
      done(strategy === Reflect.get(request.server, 'basicAuth') ? withheld(attempt) : attempt)
    }

    function strategysDone (...args: unknown[]): void {
      exchange.strategyDid('calledBack')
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

function reject (raised: unknown, replyStatus: number, exchange: Exchange): FailedAttempt {
  const hasReason = raised || replyStatus === 403
  const attempt = hasReason ? toFailedAttempt(raised, exchange, replyStatus) : unexplainedFailure(replyStatus)
  // Its challenge is put aside, since a later strategy may yet admit the caller.
  const challenges = challengesOn(exchange.reply)
  if (challenges.length === 0) return attempt
  exchange.reply.removeHeader('www-authenticate')
  return { ...attempt, challenges: [...attempt.challenges, ...challenges] }
}

/** A strategy that has raised nothing may still have set a status of its own, such as a 429. */
export function unexplainedFailure (replyStatus = 401): FailedAttempt {
  const hasOwnStatus = isErrorStatus(replyStatus) && replyStatus !== 401 && replyStatus < 500
  return hasOwnStatus
    ? { reason: Reason.deliberate, error: new HttpError(replyStatus), challenges: [] }
    : { reason: Reason.missing, error: new HttpError(401), challenges: [], wording: 'refused the caller' }
}
