import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Failure } from '../classify/failure.js'
import type { MappingTable } from '../classify/mapping-table.js'
import { routeSettings, type RouteConfig } from '../settings/route.js'
import type { Hold } from './hold.js'
import { Incident } from './incident.js'
import { scopeOf } from './registry.js'

export const EXCHANGE = Symbol.for('fastify-error-dispatch.exchange')
/** Marks the raw request of an internal dispatch. Nothing on the wire can set a symbol. */
export const VISIT = Symbol.for('fastify-error-dispatch.visit')

/** An internal dispatch to an error page. */
export interface Visit {
  readonly from: Exchange
  /** Set if the page's own request fails. */
  failure?: Failure
}

type Carrier = FastifyRequest & { [EXCHANGE]?: Exchange | null }

/** Where one request stands. It keeps the scope and config of its route even after `reply.callNotFound()`. */
export class Exchange extends Incident {
  readonly visit: Visit | undefined
  /** Whether the access rule of the route has let the caller in. */
  admitted = false
  /** Whether the scope's rule has let the caller learn that a URL is unknown. */
  screened = false
  /** Whether the request has got as far as `preHandler`. */
  nearsHandler = false
  /** Goes up whenever anything starts to answer the request. */
  answers = 0
  /** Set once the request has failed. */
  hold: Hold | undefined

  constructor (request: FastifyRequest, readonly reply: FastifyReply, scope = scopeOf(request.server), config: RouteConfig = request.routeOptions.config) {
    const visit = visitOf(request)
    super(request, scope, config, visit?.from.errorId)
    this.visit = visit
    if (visit !== undefined) this.#takeIdentity(visit.from)
  }

  get hasFailed (): boolean {
    return this.hold !== undefined
  }

  get matchedRoute (): boolean {
    return this.config.url !== undefined
  }

  get mappings (): readonly MappingTable[] {
    const { mappings } = routeSettings(this.config)
    return mappings === undefined ? this.scope.mappings : [mappings, ...this.scope.mappings]
  }

  /** A caller is authenticated once, for the request and its error page together. */
  #takeIdentity ({ identity, request, scope: { policy } }: Exchange): void {
    if (policy.authenticator !== this.scope.policy.authenticator || identity === undefined || identity.kind === 'pending') return
    this.identity = identity
    Object.assign(this.request, { user: request.user, [policy.userDecorator]: Reflect.get(request, policy.userDecorator) as unknown })
  }
}

export function findExchange (request: Carrier): Exchange | undefined {
  return request[EXCHANGE] ?? undefined
}

/** Made on first use, since a hook that runs before ours can already fail. */
export function exchangeOf (request: Carrier, reply: FastifyReply): Exchange {
  return request[EXCHANGE] ??= new Exchange(request, reply)
}

export function attach (exchange: Exchange): Exchange {
  return (exchange.request as Carrier)[EXCHANGE] = exchange
}

export function visitOf ({ raw }: { raw: object & { [VISIT]?: Visit } }): Visit | undefined {
  return raw[VISIT]
}
