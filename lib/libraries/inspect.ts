import type { FastifyRequest } from 'fastify'
import { isObject, isThenable, type Members } from '../util/values.js'
import { isMadeInFastifyPlugin, isMalformedMultipart } from './frameworks.js'
import { findLibrary, findLibraryForLog } from './known.js'
import { readDeclaration, type DatabaseProblem, type Declaration, type Library, type TokenProblem } from './library.js'
import { findOrigin, type Origin } from './origins.js'
import { findTokenFlaw, type TokenFlaw } from './token-flaws.js'
import { findJwtProblem, findTokenProblem } from './tokens.js'
import { findDatabaseError } from './wrappers.js'

const MAX_CAUSES = 16
const NO_MEMBERS: Members = Object.freeze({})

export function inspect (value: unknown): Inspection {
  return new Inspection(value)
}

/**
 * What is known of a thrown value. Each fact is worked out when it is first asked for, and then kept. To read one can
 * throw, since the value may have a getter that does.
 */
export class Inspection {
  readonly value: unknown
  /** The value, if it is an object. */
  readonly members: Members
  /** The inspections of this value and of those that it holds, which all share this map. */
  #related: Map<unknown, Inspection> | undefined
  // `null` stands for a fact that hasn't been asked for.
  #library: Library | undefined | null = null
  #libraryForLog: Library | undefined | null = null
  #databaseProblem: DatabaseProblem | undefined | null = null
  #cause: Inspection | undefined | null = null
  #causes: readonly Inspection[] | undefined
  #origin: Origin | undefined

  constructor (value: unknown) {
    this.value = value
    this.members = isObject(value) ? value : NO_MEMBERS
  }

  /** Inspects another value of the same failure, unless that has been done. */
  related (value: unknown): Inspection {
    if (value === this.value) return this
    const related = this.#related ??= new Map([[this.value, this]])
    let inspection = related.get(value)
    if (inspection === undefined) {
      related.set(value, inspection = new Inspection(value))
      inspection.#related = related
    }
    return inspection
  }

  get library (): Library | undefined {
    if (this.#library === null) this.#library = isObject(this.value) ? findLibrary(this.value) : undefined
    return this.#library
  }

  /** The entry by which the value is logged. */
  get libraryForLog (): Library | undefined {
    if (this.#libraryForLog === null) this.#libraryForLog = this.library ?? findLibraryForLog(this.members)
    return this.#libraryForLog
  }

  get origin (): Origin {
    return this.#origin ??= findOrigin(this)
  }

  /** The code that the error has for the client and for mappings. */
  get code (): unknown {
    return this.members.code ?? this.library?.code?.(this.members)
  }

  /** The status and headers that the error itself names. They may be another server's. */
  get declared (): Declaration | undefined {
    const declare = this.library?.declares ?? readDeclaration
    return declare(this.members)
  }

  /** Whether the error, or its library, says that its message is for the client. It is `undefined` if neither says. */
  get isExposed (): boolean | undefined {
    const { expose } = this.members
    return typeof expose === 'boolean' ? expose : this.library?.exposes?.(this.members)
  }

  /** The error itself, or the one inside it if it is only the wrapper of a layer such as tRPC. */
  get withoutWrappers (): Inspection {
    const caught = this.library?.caught?.(this.members)
    return caught === undefined ? this : this.related(caught).withoutWrappers
  }

  /** Whether a library has made the error for the response to our own client. */
  get isMadeForResponse (): boolean {
    return this.library?.kind === 'framework' || isMadeInFastifyPlugin(this.members)
  }

  /** What a database has objected to, if this very error says so. Its causes are not asked. */
  get databaseProblem (): DatabaseProblem | undefined {
    if (this.#databaseProblem !== null) return this.#databaseProblem
    const { library, members } = this
    const isAppsMistake = this.refusesAppsValue || this.#crashOfValidator() !== undefined
    return this.#databaseProblem = isAppsMistake ? undefined : library?.problem?.(members)
  }

  /**
   * No request can hold a promise or a function. If a model refuses one, the app has forgotten an `await` or a call.
   * Whatever such an error wraps only follows from that mistake, so its chain of causes ends there.
   */
  get refusesAppsValue (): boolean {
    const values = this.library?.refused?.(this.members)
    return values?.some(value => typeof value === 'function' || isThenable(value)) === true
  }

  /** The next link of the chain, as `cause` or the library's entry gives it. */
  get cause (): Inspection | undefined {
    if (this.#cause !== null) return this.#cause
    const cause = this.#findCause()
    return this.#cause = cause === undefined ? undefined : this.related(cause)
  }

  /** The errors behind this one, nearest first. They include a driver's error that a wrapper keeps in any member. */
  get causes (): readonly Inspection[] {
    if (this.#causes !== undefined) return this.#causes
    const causes = this.#followCauses()
    // An error that has a cause has said what it wraps, so only the last link is searched.
    const found = findDatabaseError(causes.at(-1) ?? this)
    if (found !== undefined && found !== this && !causes.includes(found)) causes.push(found, ...found.#followCauses())
    return this.#causes = causes
  }

  /** This error, and then its causes. */
  get chain (): readonly Inspection[] {
    return [this, ...this.causes]
  }

  /** What an error of @fastify/jwt says about the caller's token, whoever called the verifier. */
  get jwtProblem (): TokenProblem | undefined {
    return findJwtProblem(this.members)
  }

  /** What the error of a strategy, or one of its causes, says about the token in this request. */
  findTokenProblem (request: FastifyRequest): TokenProblem | undefined {
    try {
      return this.chain.map(({ members }) => findTokenProblem(members, request)).find(Boolean)
    } catch {
      // An error that can't be read is a crash, and the classifier has logged that it can't.
      return undefined
    }
  }

  /** What a token library has found wrong, by this error or one of its causes. */
  get tokenFlaw (): TokenFlaw | undefined {
    return this.chain.map(({ members }) => findTokenFlaw(members)).find(Boolean)
  }

  isMalformedUpload (request: FastifyRequest): boolean {
    return isMalformedMultipart(this.members, request)
  }

  #findCause (): unknown {
    const { library, members } = this
    if (library === undefined) return members.cause
    if (this.refusesAppsValue || library.hasNeedlessCause?.(members)) return undefined
    const cause = this.#crashOfValidator() ?? library.inner?.(members) ?? members.cause
    // Some HTTP clients give the body of the response as the cause.
    return library.kind === 'http-client' && !(cause instanceof Error) ? undefined : cause
  }

  /** Follows `cause` up to the limit, or the first repeat. */
  #followCauses (): Inspection[] {
    const causes: Inspection[] = []
    for (let link = this.cause; link !== undefined && link !== this && !causes.includes(link); link = link.cause) {
      if (causes.push(link) === MAX_CAUSES) break
    }
    return causes
  }

  /** A model reports whatever its validators throw as a refused value, even a bug or a service that is down. */
  #crashOfValidator (): unknown {
    return this.library?.thrownByValidators?.(this.members).find(value => {
      const thrown = this.related(value)
      return thrown.origin.isCrash || thrown.chain.some(({ origin }) => origin.isOutage)
    })
  }
}
