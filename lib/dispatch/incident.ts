import { randomUUID } from 'node:crypto'
import type { FastifyRequest } from 'fastify'
import type { ErrorAttributes, Requirement } from '../../types/options.js'
import type { Identity } from '../access/identity.js'
import { meets } from '../access/policy.js'
import type { Failure } from '../classify/failure.js'
import { customize } from '../describe/customize.js'
import { describe, type Description } from '../describe/describe.js'
import { visibilityOf } from '../describe/visibility.js'
import type { Format } from '../render/format.js'
import type { RouteConfig } from '../settings/route.js'
import type { Scope } from '../settings/scope.js'
import { writeLine } from './log.js'
import { loggable } from './loggable.js'

/** A request that can fail, as the stages of the pipeline see it. It knows nothing of replies. */
export class Incident {
  identity: Identity | undefined
  attributes: ErrorAttributes | undefined
  /** Whether the failure has been logged and reported. */
  recorded = false
  #errorId: string | undefined

  constructor (readonly request: FastifyRequest, readonly scope: Scope, readonly config: RouteConfig, errorId?: string) {
    this.#errorId = errorId
  }

  get errorId (): string {
    return this.#errorId ??= randomUUID()
  }

  get format (): Format {
    return this.scope.chooseFormat(this.request.headers.accept ?? '')
  }

  describe (failure: Failure): Description {
    const { scope, request } = this
    const language = scope.chooseLanguage?.(request.headers['accept-language'] ?? '')
    let description = describe(failure, visibilityOf(scope.include, this), language, this)
    if (scope.options.attributes !== undefined) description = customize(description, failure.error, scope.options.attributes, this)

    // The log must have the id that the client gets, even one that the app has put in.
    if (typeof description.attributes.errorId === 'string') this.#errorId = description.attributes.errorId
    this.attributes = description.attributes
    return description
  }

  meets (requirement: Requirement): boolean {
    return this.identity?.kind === 'user' && meets(requirement, this.scope.policy, this.request.user)
  }

  /** Only the failure's own line has an `errorId`, so that counting those lines counts failures. */
  fault (source: string, error: unknown): void {
    writeLine(this.request.log, 'error', { forErrorId: this.errorId, err: loggable(error) }, `${source} failed`)
  }
}
