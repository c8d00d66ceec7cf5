import type { FastifyAuthFunction } from '@fastify/auth'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Strategy } from '../../types/options.js'
import type { AuthOptions } from '../../types/with-jwt.js'
import { restoreStatus } from '../fastify/reply.js'
import load from '../on-demand.cjs'
import { warn } from '../pipeline/log/write-line.js'
import { named } from '../util/text.js'
import { isUser, Reason, type Attempt, type Caller, type Identity, type Rejection } from './identity.js'
import { jwtAttempt } from './jwt.js'
import { logCrashes, promisedUser } from './rejection.js'
import { bareRefusal, strategyAttempt } from './strategy.js'

/** Finds out who is calling. It doesn't call back if a strategy has answered the request itself. */
export type Authenticator = (caller: Caller, done: (identity: Identity) => void) => void

/** One request on its way through the strategies. */
interface Run {
  readonly caller: Caller
  readonly rejections: Rejection[]
  /** `request.user` before any strategy ran. */
  readonly user: FastifyRequest['user']
  /** The reply's status before @fastify/auth changes it. */
  statusCode: number
}

const REJECTED = new Error('The strategy did not admit the caller')
const JWT_USER: Identity = { kind: 'user', byJwt: true }

export async function createAuthenticator (
  fastify: FastifyInstance, options: AuthOptions
): Promise<Authenticator | undefined> {
  const { jwt, strategies = [], requireUser = false } = options
  const byJwt = jwt ? jwtAttempt(fastify, jwt === true ? {} : jwt) : undefined
  if (strategies.length > 0) {
    const lists = strategies.map((list, at) => attemptsOf(typeof list === 'function' ? [list] : list, at, requireUser))
    return combine(await loadAuth(fastify), byJwt, lists)
  }
  return byJwt && ((caller, done) => {
    byJwt(caller, verdict => done(typeof verdict === 'string' ? JWT_USER : identityOf([verdict], caller)))
  })
}

/** Has @fastify/auth try the lists in turn, and keeps what each of them said. */
function combine (auth: FastifyInstance['auth'], byJwt: Attempt | undefined, lists: Attempt[][]): Authenticator {
  const runs = new WeakMap<FastifyRequest, Run>()
  const toAuthFunction = (attempt: Attempt): FastifyAuthFunction => (request, reply, done) => {
    const run = runs.get(request) as Run
    attempt(run.caller, verdict => {
      run.statusCode = reply.statusCode
      if (typeof verdict === 'string') return done()
      run.rejections.push(verdict)
      // A user that a failed strategy left behind must not lend its roles to the next.
      request.user = run.user
      done(REJECTED)
    })
  }
  const alternatives = byJwt === undefined ? lists : [[byJwt], ...lists]
  const combined = auth(alternatives.map(list => list.map(toAuthFunction)), { relation: 'or' })

  return (caller, done) => {
    const { request, reply } = caller
    const run: Run = { caller, rejections: [], user: request.user, statusCode: reply.statusCode }
    runs.set(request, run)
    combined.call(request.server, request, reply, error => {
      restoreStatus(reply, run.statusCode)
      if (error) return done(identityOf(run.rejections, caller))
      logCrashes(run.rejections, caller)
      done({ kind: 'user', byJwt: byJwt !== undefined && run.rejections.length === 0 })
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

function identityOf (rejections: Rejection[], caller: Caller): Identity {
  const telling = rejections.reduce((best, next) => next.reason > best.reason ? next : best)
  const { reason, error } = telling
  if (reason === Reason.crashed || reason === Reason.deliberate) {
    logCrashes(rejections.filter(rejection => rejection !== telling), caller)
    return { kind: 'error', error, rejections }
  }
  const challenges = reason === Reason.forbidden ? telling.challenges : challengesOf(rejections)
  return { kind: 'refused', error, challenges, isAnonymous: reason === Reason.missing, rejections }
}

/** The challenges of all strategies, with the plugin's own once. A 401 needs one, so that is also the default. */
function challengesOf (rejections: Rejection[]): Rejection['challenges'] {
  const [first] = rejections as [Rejection]
  const all = rejections.length === 1 ? first.challenges : rejections.flatMap(each => each.challenges)
  if (all.length <= 1) return all.length === 0 ? [{ token: 'missing' }] : all
  const ours = all.filter(each => typeof each !== 'string')
  const telling = ours.find(({ token }) => token !== 'missing') ?? ours[0]
  return all.filter(each => typeof each === 'string' || each === telling)
}

/** Refuses a caller whom the strategies before it have passed without naming a user. */
const checkUser: Attempt = ({ request: { user } }, done) => {
  const verdict = 'admitted the caller without setting request.user, which auth.requireUser asks for'
  done(promisedUser(user, 'request.user') ?? (isUser(user) ? 'admitted' : { ...bareRefusal(), verdict }))
}

function withName (attempt: Attempt, strategy: string): Attempt {
  return (caller, done) => attempt(caller, result => {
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
  const watched = attempts.map((attempt, index): Attempt => (caller, done) => attempt(caller, verdict => {
    if (verdict === 'admitted by default' && !hasWarned) suspects.set(caller, index)
    done(verdict)
  }))
  const warnOfSuspect: Attempt = (caller, done) => {
    const index = suspects.get(caller)
    if (index !== undefined && !hasWarned && !isUser(caller.request.user)) {
      hasWarned = true
      const name = nameOf(list, position, index)
      warn(caller.request.server, 'NO_USER', `${name} admitted a caller by resolving to undefined or [], and set no user. ` +
      'Return true or false from it, or set request.user and turn on auth.requireUser')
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
