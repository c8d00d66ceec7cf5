import { isHttpError } from '../../errors/http-error.js'
import { isErrorStatus } from '../../errors/status.js'
import { isSerializationError, statusForFastify } from '../../fastify/reply.js'
import { inspect, type Inspection } from '../../libraries/index.js'
import { BY_DEFAULT, isUnexpected, type Decision } from '../../model/decision.js'
import type { Exchange } from '../../model/exchange.js'
import { createFailure, decided, type Failure } from '../../model/failure.js'
import { isObject, textOf, type Members } from '../../util/values.js'
import { fromBadRequest, fromDeclaration, fromError, fromHttpError, fromMapping, fromTrustedError } from './failures.js'

const BY_REPLY_CODE: Decision = { by: 'app', through: 'reply.code', when: 'before the error' }

/** Whether a `status` counts on any error, or only on those that are made for HTTP responses. See `trustStatus`. */
export type Trust = boolean | 'fastify'

/** The classifier for an error of this request. One that was kept for the error serves again. */
export function classifierFor (error: unknown, exchange: Exchange): Classifier {
  return exchange.classifiers?.find(kept => kept.isFor(error)) ?? new Classifier(error, exchange)
}

/** The same, for code that has to know an error's status before the pipeline gets that error. */
export function classifierAhead (error: unknown, exchange: Exchange): Classifier {
  return classifierFor(error, exchange).keep()
}

/** Finds the status of one thrown value, and whether its message may be shown. It asks each mapping once. */
export class Classifier {
  readonly thrown: Inspection
  readonly #exchange: Exchange
  // `null` stands for mappings that haven't been asked.
  #ofError: Failure | undefined | null = null
  #ofCause: Failure | undefined | null = null
  #ofCatchAll: Failure | undefined | null = null
  /** Set once the classifier is kept for later. */
  #kept: { members: unknown[], failures: Map<string, Failure> } | undefined

  constructor (error: unknown, exchange: Exchange) {
    this.thrown = inspect(error)
    this.#exchange = exchange
  }

  keep (): this {
    if (this.#kept === undefined) this.#exchange.classifiedAhead(this)
    this.#kept ??= { members: listMembers(this.thrown.members), failures: new Map() }
    return this
  }

  /** A hook or an error handler may change an error and pass it on, and then it has to be classified anew. */
  isFor (error: unknown): boolean {
    if (!Object.is(error, this.thrown.value)) return false
    const [before = [], now] = [this.#kept?.members, listMembers(this.thrown.members)]
    return now.length === before.length && now.every((member, at) => Object.is(member, before[at]))
  }

  /** `replyStatus` is what the app had set on the reply by then. */
  classify (replyStatus = 200, trust: Trust = true): Failure {
    if (this.#kept === undefined) return this.#classify(replyStatus, trust)
    const { failures } = this.#kept
    const key = `${replyStatus} ${trust}`
    const failure = failures.get(key) ?? this.#classify(replyStatus, trust)
    failures.set(key, failure)
    return failure
  }

  #classify (replyStatus: number, trust: Trust): Failure {
    const { thrown } = this
    try {
      if (!isObject(thrown.value)) return byReplyStatus(thrown, trust ? replyStatus : 500)
      if (this.#ofError === null) this.#ofError = this.#byMappingOrHttpError(thrown)
      if (this.#ofError !== undefined) return this.#ofError
      if (thrown.library?.kind === 'http-client') {
        return trust === 'fastify' ? byOthersStatus(thrown, replyStatus) : this.#byCatchAll() ?? unexpected(thrown)
      }

      const isTrusted = trust !== false || thrown.isMadeForResponse
      // Fastify never sees an error that tRPC has caught, so it has no status to keep for that.
      const isAsFastify = trust === 'fastify' && !(this.#exchange.isForHandledError && thrown.library?.declares)
      const findOwn = isAsFastify ? byOwnMembers : isTrusted ? fromTrustedError : fromBadRequest
      const meant = findOwn(thrown, this.#exchange) ?? this.#byCause()
      if (meant !== undefined) return meant

      const failure = isTrusted ? byReplyStatus(thrown, replyStatus) : unexpected(thrown)
      return isUnexpected(failure) ? this.#byCatchAll() ?? failure : failure
    } catch (unreadable) {
      this.#exchange.logSecondError('Reading the thrown value', unreadable)
      return this.#ofError = decided(createFailure(thrown, 500, false), BY_DEFAULT)
    }
  }

  #byMappingOrHttpError (link: Inspection): Failure | undefined {
    const exchange = this.#exchange
    for (const table of exchange.route.mappings) {
      const mapped = table.find(link, exchange)
      if (mapped !== undefined) {
        return fromMapping(link, mapped, mapped.mapping.isBuiltIn ? 'built-in' : 'own', exchange)
      }
    }
    return isHttpError(link.value) ? fromHttpError(link, exchange) : undefined
  }

  #byCause (): Failure | undefined {
    if (this.#ofCause !== null) return this.#ofCause
    const { thrown } = this
    for (const cause of thrown.causes) {
      const failure = isObject(cause.value) ? this.#byMappingOrHttpError(cause) : undefined
      if (failure === undefined) continue
      const decision: Decision = failure.decision.by === 'mapping' ? failure.decision : { by: 'error', cause }
      return this.#ofCause = { ...failure, error: thrown.value, thrown, decision }
    }
    return this.#ofCause = undefined
  }

  #byCatchAll (): Failure | undefined {
    if (this.#ofCatchAll !== null) return this.#ofCatchAll
    for (const table of this.#exchange.route.mappings) {
      const mapped = table.findCatchAll(this.thrown, this.#exchange)
      if (mapped !== undefined) return this.#ofCatchAll = fromMapping(this.thrown, mapped, 'catch-all', this.#exchange)
    }
    return this.#ofCatchAll = undefined
  }
}

/** The names and values of an error's own members. It runs no getter, and doesn't make Node write out the stack. */
function listMembers (error: Members): unknown[] {
  try {
    const names = Object.getOwnPropertyNames(error).filter(name => name !== 'stack')
    return names.flatMap((name): unknown[] => [name, Reflect.getOwnPropertyDescriptor(error, name)?.value])
  } catch {
    return []
  }
}

/** For an error whose status, headers and wish to be exposed are not for us to follow. */
function unexpected (thrown: Inspection): Failure {
  return { ...fromError(thrown, 500), exposed: false, decision: BY_DEFAULT }
}

/** Fastify reads nothing but an error's own `statusCode` and `status`. */
function byOwnMembers (thrown: Inspection, exchange: Exchange): Failure | undefined {
  const status = statusForFastify(thrown.members)
  return fromDeclaration(thrown, status && { status, headers: thrown.members.headers }, exchange)
}

/** Another server's status, as Fastify passes it on. The message and the headers stay behind all the same. */
function byOthersStatus (thrown: Inspection, replyStatus: number): Failure {
  const status = statusForFastify(thrown.members)
  return { ...status === undefined ? byReplyStatus(thrown, replyStatus) : fromError(thrown, status), exposed: false }
}

function byReplyStatus (thrown: Inspection, replyStatus: number): Failure {
  const { value } = thrown
  const status = isErrorStatus(replyStatus) ? replyStatus : 500
  const failure = isObject(value) ? fromError(thrown, status) : createFailure(thrown, status, false, textOf(value))
  // @fastify/auth sets 401 for whatever a strategy throws, a database's error included.
  // And a body that breaks its response schema is the server's doing, whatever its status.
  if (status === 401 || isSerializationError(value)) failure.exposed = false
  // In `reply.code(404).send(await lookUp())`, the status was never meant for the look-up's crash. A wrapper may repeat
  // the words of any error behind it, and an ORM that has found no record may quote the filter.
  if (status < 500 && thrown.chain.some(link => link.origin.isBug || link.databaseProblem?.kind === 'not-found')) {
    failure.exposed = false
  }
  // Fastify itself sets 500 before the error handler runs, once anything subscribes to its diagnostics.
  return decided(failure, status === 500 ? BY_DEFAULT : BY_REPLY_CODE)
}
