import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { AccessRule, Requirement } from '../../types/options.js'
import type { AuthOptions } from '../../types/with-jwt.js'
import { jwtRegistrationOf } from '../fastify/plugins.js'
import type { TokenProblem } from '../libraries/index.js'
import type { Exchange } from '../model/exchange.js'
import { withDeadline } from '../util/deadline.js'
import type { Authenticator } from './authenticator.js'
import { challengesOn, noTokenChallenge, setChallenges, type ChallengeSettings, type HeaderHolder } from './challenge.js'
import { identify, type Identity } from './identity.js'
import { findShortfall } from './roles.js'
import { liftsAlways, type ScopeRules } from './scope-rules.js'
import { WholeRule } from './whole-rule.js'

/** The `auth` option of one scope, resolved. Its methods are all that the pipeline asks of authentication. */
export class Policy implements ChallengeSettings {
  /** The rule for routes that name none. */
  readonly rule: AccessRule
  readonly rules: ScopeRules
  readonly authenticator: Authenticator | undefined
  /** The context that was given `auth.jwt`. Only its key counts, also in the scopes that inherit the option. */
  readonly jwtContext: FastifyInstance | undefined
  readonly requireUser: boolean
  readonly hook: 'onRequest' | 'preHandler'
  readonly hideUnknownRoutes: boolean
  readonly roles: AuthOptions['roles']
  readonly permissions: AuthOptions['permissions']
  readonly realm: string
  readonly challenge: AuthOptions['challenge']
  readonly noTokenChallenge: string | undefined
  readonly #jwt: AuthOptions['jwt']
  readonly #wholeRules = new Map<AccessRule | undefined, WholeRule>()

  constructor (options: AuthOptions, rules: ScopeRules, authenticator?: Authenticator, jwtContext?: FastifyInstance) {
    this.rule = rules.rule
    this.rules = rules
    this.requireUser = options.requireUser ?? false
    this.authenticator = authenticator
    this.jwtContext = jwtContext
    this.hook = options.hook ?? 'onRequest'
    this.hideUnknownRoutes = options.hideUnknownRoutes ?? false
    this.roles = options.roles
    this.permissions = options.permissions
    this.realm = options.realm ?? 'api'
    this.challenge = options.challenge
    this.noTokenChallenge = noTokenChallenge(this)
    this.#jwt = options.jwt
  }

  /** What holds for a route that has this rule of its own, or none. Each is compiled once. */
  wholeRule (own?: AccessRule): WholeRule {
    let whole = this.#wholeRules.get(own)
    if (whole === undefined) {
      const { always, alwaysByDefault } = this.rules
      whole = new WholeRule(own ?? this.rule, own === undefined ? alwaysByDefault : liftsAlways(own) ? [] : always)
      this.#wholeRules.set(own, whole)
    }
    return whole
  }

  /** Whether the caller is known to be a user with these roles and permissions. */
  isMetByCaller (requirement: Requirement, { identity, request }: Exchange): boolean {
    return identity?.kind === 'user' && findShortfall(requirement, this, request.user) === undefined
  }

  /** Asks the strategies about a request that has failed. One that fails here only costs the caller the details. */
  async identifyForDetails (exchange: Exchange): Promise<void> {
    const authenticator = this.authenticator as Authenticator
    try {
      const identity = await withDeadline(new Promise<Identity>(resolve => identify(authenticator, exchange, resolve)))
      if (identity.kind === 'error' && identity.isCrash) throw identity.error
    } catch (error) {
      exchange.logSecondError('An authentication strategy', error)
    }
  }

  /** HTTP requires a challenge on a 401. One that the app wrote only gains the `params` of `auth.challenge`. */
  completeChallenges (headers: HeaderHolder, status: number, token: TokenProblem | undefined): void {
    if (headers.getHeader('www-authenticate') !== undefined) {
      if (this.challenge) setChallenges(headers, challengesOn(headers), this)
    } else if (status === 401 && (this.authenticator !== undefined || token !== undefined)) {
      setChallenges(headers, [{ token: token ?? 'missing' }], this)
    }
  }

  /** Gives the request for an error page the user of the request that has failed. */
  copyUser (from: FastifyRequest, to: FastifyRequest): void {
    const jwt = this.#jwt
    // @fastify/jwt can be told to keep the user under another name too.
    const name = jwt === true ? jwtRegistrationOf(from.server).options.decoratorName : jwt && jwt.decoratorName
    for (const each of ['user', name || 'user']) Reflect.set(to, each, Reflect.get(from, each))
  }
}
