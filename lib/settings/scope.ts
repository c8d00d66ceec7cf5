import type { FastifyInstance } from 'fastify'
import type { ErrorPage, IncludeOptions } from '../../types/options.js'
import type { ErrorDispatchOptions } from '../../types/with-jwt.js'
import type { Policy } from '../access/rules.js'
import { jsonSchemaOf } from '../client/data-schema.js'
import type { Throwable } from '../client/throwable.js'
import type { Debug } from '../debug/index.js'
import { visibilityOf, type Visibility } from '../pipeline/describe.js'
import { customFormat, envelope, type Format } from '../pipeline/formats/format.js'
import { languageChooser, type Asker, type Language } from '../pipeline/languages.js'
import { warn } from '../pipeline/log/write-line.js'
import { MappingTable } from '../pipeline/mappings.js'
import { formatChooser } from '../pipeline/negotiate.js'
import { BUILT_IN_FORMATS } from '../pipeline/render.js'
import { createViolationFinder } from '../pipeline/validation/all-errors.js'
import type { ValidationSettings } from '../pipeline/validation/violations.js'
import { NO_AUTHENTICATION, settlePolicy, UNGUARDED } from './auth.js'
import { InvalidOption } from './checks.js'
import { checkOptions } from './option-checks.js'

const DEFAULT_FORMATS = ['envelope', 'jsonapi', 'problem', 'html'] as const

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
  readonly chooseLanguage: ((asker: Asker) => Language) | undefined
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

export const DEFAULT_SCOPE = settle({}, UNGUARDED, [], undefined, undefined)

export async function createScope (
  fastify: FastifyInstance, own: ErrorDispatchOptions, parent = DEFAULT_SCOPE
): Promise<Scope> {
  checkOptions(own)
  const options = mergeOptions(parent.options, own)
  const { auth, validation } = options
  const policy = own.auth && auth ? await settlePolicy(fastify, own.auth, auth, parent.policy) : parent.policy
  const mappings = own.mappings?.length ? [new MappingTable(own.mappings), ...parent.mappings] : parent.mappings
  const findAll = validation?.allErrors ? parent.validation.findAll ?? await createViolationFinder(fastify) : undefined

  const [detail] = Object.entries(own.include ?? {}).find(([, rule]) => typeof rule === 'object') ?? []
  if (detail !== undefined && policy.authenticator === undefined) {
    throw new InvalidOption(`"include.${detail}" ${NO_AUTHENTICATION}`)
  }
  const debug = options.debug === parent.options.debug ? parent.debug : await loadDebug(fastify, options.debug)
  return settle(options, policy, mappings, findAll, debug)
}

async function loadDebug (fastify: FastifyInstance, option: ErrorDispatchOptions['debug']): Promise<Debug | undefined> {
  if (!option) return undefined
  const { announcementOf, createDebug } = await import('../debug/index.js')
  warn(fastify, 'DEBUG', announcementOf(option))
  return createDebug(fastify, option)
}

function settle (
  options: ErrorDispatchOptions, policy: Policy, mappings: Scope['mappings'], findAll: ValidationSettings['findAll'],
  debug: Debug | undefined
): Scope {
  const { include = {}, pages = {}, messages = {}, validation: { status = 400, rejectedValues = false } = {} } = options
  const formats = settleFormats(options)
  const isFixed = (rule: unknown) => typeof rule === 'boolean'
  const translates = Object.keys(messages).length > 0
  return {
    options,
    policy,
    mappings,
    validation: { status, rejectedValues, findAll },
    include,
    describesByUser: Object.values(include).some(rule => typeof rule === 'object'),
    visibility: Object.values(include).every(isFixed) ? visibilityOf(include, Boolean) : undefined,
    rewords: formats.includes(BUILT_IN_FORMATS.fastify) || options.validation?.keepMessage === true,
    pages,
    hasPages: Object.keys(pages).length > 0,
    formats,
    chooseFormat: formatChooser(formats),
    chooseLanguage: translates ? languageChooser(messages, options.language) : undefined,
    vary: [...formats.length > 1 ? ['Accept'] : [], ...translates ? ['Accept-Language'] : []].join(', '),
    throws: options.throws ?? [],
    preserveStatus: options.preserveStatus ?? true,
    trustStatus: options.trustStatus ?? true,
    notFound: options.notFound ?? true,
    methodNotAllowed: options.methodNotAllowed ?? true,
    emptyBodies: options.emptyBodies ?? true,
    nullAsNotFound: options.nullAsNotFound ?? false,
    debug
  }
}

function settleFormats (options: ErrorDispatchOptions): [Format, ...Format[]] {
  const schema = jsonSchemaOf(options.attributesSchema)
  const formats = (options.formats ?? DEFAULT_FORMATS).map(format => {
    if (typeof format !== 'string') return customFormat(format)
    const isReshaped = format === 'envelope' && (options.attributes ?? schema) !== undefined
    return isReshaped ? { ...envelope, schema } : BUILT_IN_FORMATS[format]
  })
  const repeated = formats.find((format, at) => formats.slice(0, at).some(each => each.mediaType === format.mediaType))
  if (repeated !== undefined) throw new InvalidOption(`"formats" offers ${repeated.mediaType} twice`)
  return formats as [Format, ...Format[]]
}

/** A child's options over its parent's. `mappings` stay the child's own: the scope chains the lists. */
function mergeOptions (parent: ErrorDispatchOptions, child: ErrorDispatchOptions): ErrorDispatchOptions {
  const languages = Object.keys({ ...parent.messages, ...child.messages })
  // `auth.security` describes the parent's strategies, and `attributesSchema` its `attributes`. A child that replaces
  // those functions doesn't inherit their descriptions.
  const { security } = (child.auth?.strategies ?? child.auth?.security ? child.auth : parent.auth) ?? {}
  const { attributesSchema } = child.attributes ?? child.attributesSchema ? child : parent
  return {
    ...overlay(parent, child),
    attributesSchema,
    throws: [...parent.throws ?? [], ...child.throws ?? []],
    auth: parent.auth ?? child.auth ? { ...overlay(parent.auth, child.auth), security } : undefined,
    include: overlay(parent.include, child.include),
    pages: overlay(parent.pages, child.pages),
    validation: overlay(parent.validation, child.validation),
    messages: Object.fromEntries(languages.map(tag => [tag, overlay(parent.messages?.[tag], child.messages?.[tag])])),
    mappings: child.mappings
  }
}

/** A member that is `undefined` inherits, so that an unset variable can't switch a parent's guard off. */
function overlay<Options extends object> (parent: Options | undefined, child: Options | undefined): Options {
  const given = Object.entries(child ?? {}).filter(([, value]) => value !== undefined)
  return { ...parent, ...Object.fromEntries(given) } as Options
}
