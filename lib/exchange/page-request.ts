import type { Failure } from '../errors/failure.js'
import type { Exchange } from './exchange.js'

/** Marks the raw request that renders an error page. Nothing on the wire can set a symbol. */
export const PAGE_REQUEST = Symbol.for('fastify-error-dispatch.pageRequest')

/** The link between a failed request and the internal request for its error page. */
export interface PageRequest {
  readonly from: Exchange
  /** Called if the page's own request fails. */
  readonly onFailure: (failure: Failure) => void
}

export function pageRequestOf ({ raw }: { raw: object & { [PAGE_REQUEST]?: PageRequest } }): PageRequest | undefined {
  return raw[PAGE_REQUEST]
}
