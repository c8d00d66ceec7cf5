import type { FastifyInstance } from 'fastify'
import type { ErrorDispatchOptions } from '../../types/with-jwt.js'
import { NO_AUTHENTICATION, setStrict, settlePolicy, UNGUARDED, type Policy } from '../auth/index.js'
import type { Debug } from '../debug/index.js'
import { jsonSchemaOf } from '../errors/data-schema.js'
import type { Scope } from '../model/scope.js'
import { InvalidOption } from '../model/start-up-errors.js'
import { MappingTable } from '../pipeline/classify/mappings.js'
import { resolveVisibility } from '../pipeline/describe/include.js'
import { languageChooser } from '../pipeline/describe/languages.js'
import { customFormat, envelope, type Format } from '../pipeline/render/formats/format.js'
import { BUILT_IN_FORMATS } from '../pipeline/render/index.js'
import { formatChooser } from '../pipeline/render/negotiate.js'
import { createAllErrorsFinder, type ValidationSettings } from '../validation/index.js'
import { warn } from '../warnings.js'
import { checkOptions } from './option-checks.js'

const DEFAULT_FORMATS = ['envelope', 'jsonapi', 'problem', 'html'] as const

export const DEFAULT_SCOPE = settle({}, UNGUARDED, [], undefined, undefined)

export async function createScope (
  fastify: FastifyInstance, own: ErrorDispatchOptions, parent = DEFAULT_SCOPE
): Promise<Scope> {
  checkOptions(own)
  const options = mergeOptions(parent.options, own)
  const { auth, validation, strict = false } = options
  setStrict(fastify, own.strict)
  const policy = auth && (own.auth ?? own.strict) !== undefined
    ? await settlePolicy(fastify, own.auth ?? {}, { ...auth, requireUser: auth.requireUser ?? strict }, parent.policy)
    : parent.policy
  const mappings = own.mappings?.length ? [new MappingTable(own.mappings), ...parent.mappings] : parent.mappings
  const findAll = validation?.allErrors ? parent.validation.findAll ?? await createAllErrorsFinder(fastify) : undefined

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
  warn(fastify, announcementOf(option))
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
    visibility: Object.values(include).every(isFixed) ? resolveVisibility(include, Boolean) : undefined,
    rewords: formats.some(format => format.reword) || options.validation?.keepMessage === true,
    pages,
    hasPages: Object.keys(pages).length > 0,
    formats,
    chooseFormat: formatChooser(formats),
    chooseLanguage: translates ? languageChooser(messages, options.language) : undefined,
    vary: [...formats.length > 1 ? ['Accept'] : [], ...translates ? ['Accept-Language'] : []].join(', '),
    throws: options.throws ?? [],
    preserveStatus: options.preserveStatus ?? true,
    trustStatus: options.trustStatus ?? !options.strict,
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
