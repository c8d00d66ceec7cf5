import type { ErrorPage, IncludeOptions } from '../../types/options.js'
import type { ErrorDispatchOptions } from '../../types/with-jwt.js'
import type { Policy } from '../auth/index.js'
import type { Debug } from '../debug/index.js'
import type { Throwable } from '../errors/throwable.js'
import type { MappingTable } from '../pipeline/classify/mappings.js'
import type { Visibility } from '../pipeline/describe/include.js'
import type { Language } from '../pipeline/describe/languages.js'
import type { Format } from '../pipeline/render/formats/format.js'
import type { ValidationSettings } from '../validation/index.js'
import type { Exchange } from './exchange.js'

/** The options of one registration, with those it inherits, resolved once at start-up. */
export interface Scope {
  readonly options: ErrorDispatchOptions
  readonly policy: Policy
  /** From the inside out. */
  readonly mappings: readonly MappingTable[]
  readonly validation: ValidationSettings
  readonly include: IncludeOptions
  /** Whether `include` has a rule about roles or permissions. */
  readonly describesByUser: boolean
  /** Set if `include` shows every caller the same. */
  readonly visibility: Visibility | undefined
  /** Whether a caller may get the words of Fastify or of a validator, in place of ours. */
  readonly rewords: boolean
  readonly pages: Partial<Record<string, ErrorPage>>
  readonly hasPages: boolean
  readonly formats: readonly Format[]
  readonly chooseFormat: (accept: string) => Format
  readonly chooseLanguage: ((exchange: Exchange) => Language) | undefined
  /** The request headers that an error response depends on, as `Vary` lists them. */
  readonly vary: string
  readonly preserveStatus: boolean
  readonly trustStatus: boolean | 'fastify'
  readonly throws: readonly Throwable[]
  readonly notFound: boolean
  readonly methodNotAllowed: boolean
  readonly emptyBodies: boolean
  readonly nullAsNotFound: boolean
  /** Only set while the `debug` option can show somebody something. */
  readonly debug: Debug | undefined
}
