import type { FastifyAuthFunction } from '@fastify/auth'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Strategy } from '../../types/options.js'
import type { AuthOptions } from '../../types/with-jwt.js'
import { restoreStatus } from '../fastify/reply.js'
import type { Exchange } from '../model/exchange.js'
import load from '../on-demand.cjs'
import { named } from '../util/text.js'
import { warn, warnings } from '../warnings.js'
import { logCrashes, promisedUser } from './attempts.js'
import { isUser, Reason, type Attempt, type FailedAttempt, type Identity } from './identity.js'
import { jwtAttempt } from './jwt.js'
import { strategyAttempt, unexplainedFailure } from './strategy.js'

/** Finds out who is calling. It doesn't call back if a strategy has answered the request itself. */
export type Authenticator = (exchange: Exchange, done: (identity: Identity) => void) => void

/** One request on its way through the strategies. */
interface Run {
  readonly exchange: Exchange
  readonly attempts: FailedAttempt[]
  /** `request.user` before any strategy ran. */
  readonly user: FastifyRequest['user']
  /** The reply's status before @fastify/auth changes it. */
  statusCode: number
}

const REJECTED = new Error('The strategy did not admit the caller')
const JWT_USER: Identity = { kind: 'user', byJwt: true }

export async function createAuthenticator (
  fastify: FastifyInstance, options: AuthOptions, jwtContext: FastifyInstance
): Promise<Authenticator | undefined> {
  const { jwt, strategies = [], requireUser = false } = options
  const byJwt = jwt ? jwtAttempt(jwtContext, jwt === true ? {} : jwt) : undefined
  if (strategies.length > 0) {
    const lists = strategies.map((list, at) => attemptsOf(typeof list === 'function' ? [list] : list, at, requireUser))
    return combine(await loadAuth(fastify), byJwt, lists)
  }
  return byJwt && ((exchange, done) => {
    byJwt(exchange, result => done(typeof result === 'string' ? JWT_USER : identityOf([result], exchange)))
  })
}

/** Has @fastify/auth try the lists in turn, and keeps what each of them said. */
function combine (auth: FastifyInstance['auth'], byJwt: Attempt | undefined, lists: Attempt[][]): Authenticator {
  const runs = new WeakMap<FastifyRequest, Run>()
  const toAuthFunction = (attempt: Attempt): FastifyAuthFunction => (request, reply, done) => {
    const run = runs.get(request) as Run
    attempt(run.exchange, result => {
      run.statusCode = reply.statusCode
      if (typeof result === 'string') return done()
      run.attempts.push(result)
      // A user that a failed strategy left behind must not lend its roles to the next.
      request.user = run.user
      done(REJECTED)
    })
  }
  const alternatives = byJwt === undefined ? lists : [[byJwt], ...lists]
  const combined = auth(alternatives.map(list => list.map(toAuthFunction)), { relation: 'or' })

  return (exchange, done) => {
    const { request, reply } = exchange
    const run: Run = { exchange, attempts: [], user: request.user, statusCode: reply.statusCode }
    runs.set(request, run)
    combined.call(request.server, request, reply, error => {
      restoreStatus(reply, run.statusCode)
      if (error) return done(identityOf(run.attempts, exchange))
      logCrashes(run.attempts, exchange)
      done({ kind: 'user', byJwt: byJwt !== undefined && run.attempts.length === 0 })
    })
  }
}

/** @fastify/auth is kept to a child context, so that the app remains free to register it too. */
async function loadAuth (fastify: FastifyInstance): Promise<FastifyInstance['auth']> {
  let context = fastify
  await fastify.register(async function authContext (child) {
    context = child
    await child.register(load.fastifyAuth())
  })
  return context.auth.bind(fastify)
}

function identityOf (attempts: FailedAttempt[], exchange: Exchange): Identity {
  const telling = attempts.reduce((best, next) => next.reason > best.reason ? next : best)
  const { reason, error } = telling
  if (reason === Reason.crashed || reason === Reason.deliberate) {
    logCrashes(attempts.filter(attempt => attempt !== telling), exchange)
    return { kind: 'error', error, isCrash: reason === Reason.crashed, attempts }
  }
  const challenges = reason === Reason.forbidden ? telling.challenges : challengesOf(attempts)
  return { kind: 'refused', error, challenges, isAnonymous: reason === Reason.missing, attempts }
}

/** The challenges of all strategies, with the plugin's own once. A 401 needs one, so that is also the default. */
function challengesOf (attempts: FailedAttempt[]): FailedAttempt['challenges'] {
  const [first] = attempts as [FailedAttempt]
  const all = attempts.length === 1 ? first.challenges : attempts.flatMap(each => each.challenges)
  if (all.length <= 1) return all.length === 0 ? [{ token: 'missing' }] : all
  const ours = all.filter(each => typeof each !== 'string')
  const telling = ours.find(({ token }) => token !== 'missing') ?? ours[0]
  return all.filter(each => typeof each === 'string' || each === telling)
}

/** Refuses a caller whom the strategies before it have passed without naming a user. */
const checkUser: Attempt = ({ request: { user } }, done) => {
  const wording = 'admitted the caller without setting request.user, which auth.requireUser asks for'
  done(promisedUser(user, 'request.user') ?? (isUser(user) ? 'admitted' : { ...unexplainedFailure(), wording }))
}

function withName (attempt: Attempt, strategy: string): Attempt {
  return (exchange, done) => attempt(exchange, result => {
    done(typeof result === 'string' ? result : { ...result, strategy })
  })
}

/** The attempts that all have to pass for one entry of `auth.strategies`. */
function attemptsOf (list: readonly Strategy[], position: number, requireUser: boolean): Attempt[] {
  const attempts = list.map((strategy, index) => withName(strategyAttempt(strategy), nameOf(list, position, index)))
  if (requireUser) return [...attempts, withName(checkUser, nameOf(list, position, list.length - 1))]

  // Without `requireUser` a look-up that finds nothing admits the caller. Apps may rely on that, so it is only
  // warned of.
  const suspects = new WeakMap<object, number>()
  let hasWarned = false
  const watched = attempts.map((attempt, index): Attempt => (exchange, done) => attempt(exchange, result => {
    if (result === 'admitted by default' && !hasWarned) suspects.set(exchange, index)
    done(result)
  }))
  const warnOfSuspect: Attempt = (exchange, done) => {
    const index = suspects.get(exchange)
    if (index !== undefined && !hasWarned && !isUser(exchange.request.user)) {
      hasWarned = true
      warn(exchange.request.server, warnings.noUser(nameOf(list, position, index)))
    }
    done('admitted')
  }
  return [...watched, warnOfSuspect]
}

function nameOf (list: readonly Strategy[], position: number, index: number): string {
  const place = `auth.strategies[${position}]${list.length > 1 ? `[${index}]` : ''}`
  const { name } = list[index] as Strategy
  return name === '' ? place : `${place} (${named(name.replace(/^bound /, ''))})`
}
