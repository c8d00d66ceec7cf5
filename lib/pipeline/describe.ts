import type { FastifyRequest } from 'fastify'
import type { ErrorAttributes, ErrorDispatchOptions, IncludeOptions, IncludeRule, Requirement } from '../../types/options.js'
import type { FieldError } from '../client/schemas.js'
import { isErrorStatus, reasonPhrase } from '../client/status.js'
import { pathOf } from '../fastify/router.js'
import { causesOf } from '../libraries/index.js'
import { clip, MAX_TEXT_LENGTH } from '../util/text.js'
import { exceptionOf, stackOf } from '../util/thrown.js'
import { isObject, isScalar, synchronous } from '../util/values.js'
import { MAX_FIELD_ERRORS, type Failure, type SecondErrorLog, type Violation } from './failure.js'
import type { Format } from './formats/format.js'
import { translateMessage, translateViolation, type Language } from './languages.js'

export interface Description {
  /** The HTTP status, which stands even if the app removes it from the attributes. */
  status: number
  attributes: ErrorAttributes
  /** The language of the texts, if any was translated. */
  language: string | undefined
  /**
   * Whether this caller may see the error as it was thrown. It is false once the option `attributes` has run, since
   * that may have hidden parts of the error.
   */
  showsError: boolean
  /** Set for a caller who qualifies for `debug`. It is kept apart from `attributes`, which `report` may store. */
  debug?: DebugView | undefined
}

/** What the `debug` option makes of an answer. */
export interface DebugView {
  /** The attributes of the description, and `debug`. */
  attributes: ErrorAttributes
  /** Stands in for the format that the caller asked for, and adds the details to what that writes. */
  format: Format
  /** Whether the page of `debug` takes the place of the app's own. */
  replacesPage: boolean
}

export interface DescribeContext extends SecondErrorLog {
  readonly request: FastifyRequest
  readonly errorId: string
}

const MAX_STACK_LENGTH = 8192
const MAX_ALLOWED_VALUES = 20
const DROPPED = ` (only the first ${MAX_FIELD_ERRORS} errors are listed)`

/** Decides what one caller is told about a failure. */
export function describe (
  failure: Failure, visible: Visibility, language: Language | undefined, context: DescribeContext
): Description {
  const { status } = failure
  const exposed = failure.exposed || visible.messages === 'all'
  const code = exposed ? failure.code : undefined
  const showsError = exposed && visible.messages !== 'none'
  const message = showsError ? failure.message : undefined
  const translatableCode = visible.messages === 'none' ? undefined : code
  const translation = language && translateMessage(language, { ...failure, message, code: translatableCode })

  const phrase = reasonPhrase(status)
  const attributes: ErrorAttributes = {
    timestamp: now(),
    status,
    error: phrase,
    message: clip(translation ?? message ?? phrase),
    path: pathOf(context.request),
    errorId: context.errorId
  }
  const tag = translation === undefined ? undefined : language?.tag
  const description = { status, attributes, language: tag, showsError }

  if (code !== undefined) attributes.code = typeof code === 'string' ? clip(code) : code
  if (visible.errors && failure.errors?.length) addFieldErrors(description, failure.errors, language)
  if (failure.data !== undefined) attributes.data = failure.data
  if (failure.type !== undefined) attributes.type = failure.type
  try {
    if (visible.exception) attributes.exception = exceptionOf(failure.error)
    if (visible.trace) attributes.trace = traceOf(failure.error)
  } catch (fault) {
    context.logSecondError('Reading the thrown value', fault)
  }
  return description
}

function traceOf (error: unknown): string {
  return [error, ...causesOf(error)].map(link => clip(stackOf(link), MAX_STACK_LENGTH)).join('\nCaused by: ')
}

function addFieldErrors (
  description: Description, violations: readonly Violation[], language: Language | undefined
): void {
  const { attributes } = description
  attributes.errors = violations.slice(0, MAX_FIELD_ERRORS).map(violation => {
    const translation = language && translateViolation(language, violation)
    if (translation !== undefined) description.language = language?.tag
    return toClippedFieldError(violation, translation ?? violation.message)
  })
  if (violations.length > MAX_FIELD_ERRORS) {
    attributes.message = clip(attributes.message, MAX_TEXT_LENGTH - DROPPED.length) + DROPPED
  }
}

function toClippedFieldError (violation: Violation, message: string): FieldError {
  const { in: part, field, pointer, code, rejectedValue } = violation
  const allowedValues = violation.allowedValues?.filter(isScalar).slice(0, MAX_ALLOWED_VALUES)
  const error = {} as FieldError
  if (part !== undefined) error.in = part
  if (field !== undefined) error.field = clip(field)
  if (pointer !== undefined) error.pointer = clip(pointer)
  if (code !== undefined) error.code = code
  error.message = clip(message)
  if (rejectedValue !== undefined) error.rejectedValue = rejectedValue
  if (allowedValues?.length) {
    error.allowedValues = allowedValues.map(value => typeof value === 'string' ? clip(value) : value)
  }
  return error
}

let lastTime = 0
let lastTimestamp = ''

/** Formatting a date is a large part of a failure's cost, and under load many share a millisecond. */
function now (): string {
  const time = Date.now()
  if (time !== lastTime) {
    lastTime = time
    lastTimestamp = new Date(time).toISOString()
  }
  return lastTimestamp
}

type Customizer = NonNullable<ErrorDispatchOptions['attributes']>

/** Applies the `attributes` option. If that fails, the description stays as it was. */
export function customize (
  description: Description, error: unknown, customizer: Customizer, context: DescribeContext
): Description {
  const before = description.attributes
  try {
    const result: unknown = synchronous(customizer({ ...before }, { error, request: context.request }), 'attributes')
    if (!isObject(result) || Array.isArray(result)) throw new TypeError('attributes must return an object')

    const attributes = { ...result } as ErrorAttributes
    const { status = before.status } = result
    if (!isErrorStatus(status)) throw new RangeError('attributes must leave the status from 400 to 599')
    if (attributes.error === before.error) attributes.error = reasonPhrase(status)
    if (attributes.message === before.error) attributes.message = reasonPhrase(status)
    return { status, attributes, language: description.language, showsError: false }
  } catch (fault) {
    context.logSecondError('attributes', fault)
    return description
  }
}

/** Which details one caller sees. */
export interface Visibility {
  messages: 'none' | 'exposed' | 'all'
  errors: boolean
  exception: boolean
  trace: boolean
}

type Viewer = SecondErrorLog & { readonly request: FastifyRequest }
/** Whether the caller is a user with these roles and permissions. */
type Meets = (requirement: Requirement) => boolean

type Name = keyof IncludeOptions
type CallersRule = Exclude<IncludeRule, boolean>

/** `ask` decides the rules that depend on the caller. */
export function visibilityOf (include: IncludeOptions, ask: (name: Name, rule: CallersRule) => boolean): Visibility {
  const isOn = (name: Name): boolean => {
    const rule = include[name] ?? name === 'errors'
    return typeof rule === 'boolean' ? rule : ask(name, rule)
  }
  const widened = isOn('message') ? 'all' : 'exposed'
  const messages = include.message === false ? 'none' : widened
  return { messages, errors: isOn('errors'), exception: isOn('exception'), trace: isOn('trace') }
}

export function allows (name: Name, rule: CallersRule, viewer: Viewer, meets: Meets): boolean {
  try {
    if (rule === 'on-param') return hasParam(viewer.request.url, name)
    return typeof rule === 'function' ? synchronous(rule(viewer.request), `include.${name}`) === true : meets(rule)
  } catch (error) {
    viewer.logSecondError(`include.${name}`, error)
    return false
  }
}

/** Reads the URL, since a route's schema may have added to `request.query` or taken from it. */
function hasParam (url: string, name: string): boolean {
  const values = new URLSearchParams(/\?[^#]*/.exec(url)?.[0]).getAll(name)
  return values.length > 0 && values.every(value => value.toLowerCase() !== 'false')
}
