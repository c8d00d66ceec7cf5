import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Failure } from '../classify/failure.js'
import type { MappingTable } from '../classify/mapping-table.js'
import { routeSettings } from '../settings/route.js'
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
  answers = 0
  /** Set once the request has failed. */
  hold: Hold | undefined

  constructor (request: FastifyRequest, readonly reply: FastifyReply, scope = scopeOf(request.server)) {
    const visit = visitOf(request)
    super(request, scope, request.routeOptions.config, visit?.from.errorId)
    this.visit = visit
    if (visit?.from.scope.policy.authenticator === this.scope.policy.authenticator && visit?.from.identity?.kind === 'user') {
      this.identity = visit.from.identity
      request.user = visit.from.request.user
    }
  }

  get matchedRoute (): boolean {
    return this.config.url !== undefined
  }

  get mappings (): readonly MappingTable[] {
    const { mappings } = routeSettings(this.config)
    return mappings === undefined ? this.scope.mappings : [mappings, ...this.scope.mappings]
  }
}

export function findExchange (request: Carrier): Exchange | undefined {
  return request[EXCHANGE] ?? undefined
}

/** Made on first use, since a hook that runs before ours can already fail. */
export function exchangeOf (request: Carrier, reply: FastifyReply): Exchange {
  return request[EXCHANGE] ??= new Exchange(request, reply)
}

export function visitOf ({ raw }: { raw: object & { [VISIT]?: Visit } }): Visit | undefined {
  return raw[VISIT]
}
