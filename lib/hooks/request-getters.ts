import type { FastifyRequest } from 'fastify'
import type { ErrorAttributes } from '../../types/options.js'
import { findExchange } from '../exchange/exchange.js'
import { pageRequestOf } from '../exchange/page-request.js'

/** Getters, so that they are right in hooks that run before ours, and so that nothing can set them. */
export const REQUEST_GETTERS = {
  errorDispatch (this: FastifyRequest): boolean {
    return this.is404 || findExchange(this)?.response.hasFailed === true || pageRequestOf(this) !== undefined
  },
  errorAttributes (this: FastifyRequest): ErrorAttributes | null {
    const exchange = pageRequestOf(this)?.from ?? findExchange(this)
    return exchange?.outcome?.description?.attributes ?? null
  }
}
