import fastifyAuth, { type FastifyAuthFunction } from '@fastify/auth'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { AuthOptions } from '../../types/options.js'
import { restoreStatus } from '../fastify/status.js'
import { bearerChallenge, Reason, type Attempt, type Caller, type Identity, type Rejection } from './identity.js'
import { jwtAttempt } from './jwt.js'
import { strategyAttempt } from './strategy.js'

/** Finds out who is calling. It doesn't call back if a strategy has answered the request itself. */
export type Authenticator = (caller: Caller, done: (identity: Identity) => void) => void

interface Trial {
  caller: Caller
  rejections: Rejection[]
  user: FastifyRequest['user']
  /** The reply's status before @fastify/auth changes it. */
  statusCode: number
}

const REJECTED = new Error('The strategy did not admit the caller')

export async function createAuthenticator (fastify: FastifyInstance, { jwt, strategies = [] }: AuthOptions, realm: string): Promise<Authenticator | undefined> {
  const byJwt = jwt ? [jwtAttempt(fastify, jwt === true ? {} : jwt, realm)] : []
  if (strategies.length === 0) {
    const [attempt] = byJwt
    return attempt && ((caller, done) => {
      attempt(caller, rejection => done(rejection ? refusalOf([rejection], realm, caller) : { kind: 'user', byJwt: true }))
    })
  }

  const trials = new WeakMap<FastifyRequest, Trial>()
  const toAuthFunction = (attempt: Attempt): FastifyAuthFunction => (request, reply, done) => {
    const trial = trials.get(request) as Trial
    attempt(trial.caller, rejection => {
      trial.statusCode = reply.statusCode
      if (rejection === undefined) return done()
      trial.rejections.push(rejection)
      // A user that a failed strategy left behind must not lend its roles to the next.
      request.user = trial.user
      done(REJECTED)
    })
  }
  const alternatives = [...byJwt.map(attempt => [attempt]), ...strategies.map(group => [group].flat().map(strategyAttempt))]
  const combined = (await loadAuth(fastify))(alternatives.map(group => group.map(toAuthFunction)), { relation: 'or' })

  return (caller, done) => {
    const { request, reply } = caller
    const trial: Trial = { caller, rejections: [], user: request.user, statusCode: reply.statusCode }
    trials.set(request, trial)
    combined.call(request.server, request, reply, error => {
      if (reply.statusCode !== trial.statusCode) restoreStatus(reply, trial.statusCode)
      if (error) return done(refusalOf(trial.rejections, realm, caller))
      logFaults(trial.rejections, caller)
      done({ kind: 'user', byJwt: byJwt.length > 0 && trial.rejections.length === 0 })
    })
  }
}

/** @fastify/auth is kept to a child context, so that the app remains free to register it too. */
async function loadAuth (fastify: FastifyInstance): Promise<FastifyInstance['auth']> {
  let context = fastify
  await fastify.register(async function authContext (child) {
    context = child
    await child.register(fastifyAuth)
  })
  return context.auth.bind(fastify)
}

function refusalOf (rejections: Rejection[], realm: string, caller: Caller): Identity {
  const telling = rejections.reduce((best, next) => next.reason > best.reason ? next : best)
  if (telling.reason === Reason.fault) {
    logFaults(rejections.filter(rejection => rejection !== telling), caller)
    return { kind: 'error', error: telling.error }
  }
  const { reason, error, token } = telling
  const challenges = reason === Reason.forbidden || rejections.length === 1
    ? telling.challenges
    : [...new Set(rejections.flatMap(rejection => rejection.challenges))]
  return { kind: 'refused', error, challenges: challenges.length > 0 || reason === Reason.forbidden ? challenges : [bearerChallenge(realm, token)] }
}

function logFaults (rejections: Rejection[], caller: Caller): void {
  for (const { reason, error } of rejections) {
    if (reason === Reason.fault) caller.logSecondError('An authentication strategy', error)
  }
}
