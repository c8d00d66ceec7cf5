// The second step: what this caller is told.
import type { ErrorAttributes, ErrorDispatchOptions } from '../../../types/options.js'
import type { FieldError } from '../../client/schemas.js'
import { isErrorStatus, reasonPhrase } from '../../errors/status.js'
import { pathOf } from '../../fastify/router.js'
import type { Inspection } from '../../libraries/index.js'
import type { Exchange } from '../../model/exchange.js'
import { MAX_FIELD_ERRORS, type Failure, type TranslatableFieldError } from '../../model/failure.js'
import { clip, MAX_TEXT_LENGTH } from '../../util/text.js'
import { classNameOf, stackOf } from '../../util/thrown.js'
import { isObject, isScalar, synchronous } from '../../util/values.js'
import type { Format } from '../render/formats/format.js'
import { formatFor } from '../render/negotiate.js'
import { visibilityFor } from './include.js'
import { translateFieldError, translateMessage, type Language } from './languages.js'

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
  /** Set if it describes the 401 or 403 of an error page, in the place of the failure. */
  isOfDeniedPage?: true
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

const MAX_STACK_LENGTH = 8192
const MAX_ALLOWED_VALUES = 20
const DROPPED = ` (only the first ${MAX_FIELD_ERRORS} errors are listed)`

/** Decides what this caller is told about a failure, by the options `include`, `messages` and `attributes`. */
export function describe (exchange: Exchange, failure: Failure): Description {
  const { rewords, options: { attributes } } = exchange.route.scope
  const description = describeVisible(exchange, rewords ? reword(failure, exchange) : failure)
  return attributes === undefined ? description : customize(description, failure.error, attributes, exchange)
}

/** The same with `debug`, for a description that is going to be sent. */
export function describeForSending (exchange: Exchange, failure: Failure, format: Format): Description {
  const description = describe(exchange, failure)
  const { debug } = exchange.route.scope
  if (debug !== undefined) description.debug = debug.viewFor(exchange, failure, description, format)
  return description
}

/** Where the app has asked for the words of Fastify or of its validator. The log keeps ours, which hold no value. */
function reword (failure: Failure, exchange: Exchange): Failure {
  const { request, route: { scope: { options } } } = exchange
  const format = formatFor(exchange)
  if (format.reword !== undefined) return format.reword(failure, request)
  const { validatorsMessage: message } = failure
  return message !== undefined && options.validation?.keepMessage === true ? { ...failure, message } : failure
}

function describeVisible (exchange: Exchange, failure: Failure): Description {
  const visible = visibilityFor(exchange)
  const language = exchange.route.scope.chooseLanguage?.(exchange)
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
    path: pathOf(exchange.request),
    errorId: exchange.errorId
  }
  const tag = translation === undefined ? undefined : language?.tag
  const description = { status, attributes, language: tag, showsError }

  if (code !== undefined) attributes.code = typeof code === 'string' ? clip(code) : code
  if (visible.errors && failure.errors?.length) listFieldErrors(description, failure.errors, language)
  if (failure.data !== undefined) attributes.data = failure.data
  if (failure.type !== undefined) attributes.type = failure.type
  try {
    if (visible.exception) attributes.exception = classNameOf(failure.error)
    if (visible.trace) attributes.trace = traceOf(failure.thrown)
  } catch (secondError) {
    exchange.logSecondError('Reading the thrown value', secondError)
  }
  return description
}

function traceOf ({ chain }: Inspection): string {
  return chain.map(({ value }) => clip(stackOf(value), MAX_STACK_LENGTH)).join('\nCaused by: ')
}

function listFieldErrors (
  description: Description, errors: readonly TranslatableFieldError[], language: Language | undefined
): void {
  const { attributes } = description
  attributes.errors = errors.slice(0, MAX_FIELD_ERRORS).map(given => {
    const translation = language && translateFieldError(language, given)
    if (translation !== undefined) description.language = language?.tag
    return toClippedFieldError(given, translation ?? given.message)
  })
  if (errors.length > MAX_FIELD_ERRORS) {
    attributes.message = clip(attributes.message, MAX_TEXT_LENGTH - DROPPED.length) + DROPPED
  }
}

function toClippedFieldError (given: TranslatableFieldError, message: string): FieldError {
  const { in: part, field, pointer, code, rejectedValue } = given
  const allowedValues = given.allowedValues?.filter(isScalar).slice(0, MAX_ALLOWED_VALUES)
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
function customize (
  description: Description, error: unknown, customizer: Customizer, exchange: Exchange
): Description {
  const before = description.attributes
  try {
    const result: unknown = synchronous(customizer({ ...before }, { error, request: exchange.request }), 'attributes')
    if (!isObject(result) || Array.isArray(result)) throw new TypeError('attributes must return an object')

    const attributes = { ...result } as ErrorAttributes
    const { status = before.status } = result
    if (!isErrorStatus(status)) throw new RangeError('attributes must leave the status from 400 to 599')
    if (attributes.error === before.error) attributes.error = reasonPhrase(status)
    if (attributes.message === before.error) attributes.message = reasonPhrase(status)
    return { status, attributes, language: description.language, showsError: false }
  } catch (secondError) {
    exchange.logSecondError('attributes', secondError)
    return description
  }
}
