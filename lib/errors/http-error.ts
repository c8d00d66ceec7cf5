import type { FieldError } from '../client/schemas.js'
import { isObject, type Members } from '../util/values.js'
import { isErrorStatus, reasonPhrase, type ErrorStatus, type StatusArgument } from './status.js'

/** What an error can carry beside its status and message. */
export interface HttpErrorInit {
  /** Names the kind of error, for clients to switch on. */
  code?: string | number
  /** What is wrong with single members of the request. */
  errors?: readonly FieldError[]
  /** Details for the client, sent as JSON. */
  data?: unknown
  /** Response headers, such as `Retry-After`. */
  headers?: Readonly<Record<string, string | number | readonly string[]>>
  /** A URI for the kind of error. */
  type?: string
  /** The error behind this one. It is logged, and not sent. */
  cause?: unknown
}

// A registered symbol is the same in every copy of the package.
const BRAND = Symbol.for('fastify-error-dispatch.HttpError')

/** Where the `debug` option puts its `StackKeeper` on the global object. Without that option, nothing is there. */
export const STACK_KEEPER = Symbol.for('fastify-error-dispatch.stackKeeper')

/** Notes where an error without a stack was made. `maker` is the function that the app has called. */
export interface StackKeeper {
  keep (error: object, maker: object): void
}

const shared: object & { [STACK_KEEPER]?: StackKeeper } = globalThis

/**
 * An error that is meant for the client: its message and details are sent, whatever its status.
 *
 * @example
 * throw new HttpError(409, 'That order is already paid', { code: 'ORDER_PAID' })
 */
export class HttpError extends Error {
  declare readonly statusCode: ErrorStatus
  declare readonly code?: HttpErrorInit['code']
  declare readonly errors?: HttpErrorInit['errors']
  declare readonly data?: unknown
  declare readonly headers?: HttpErrorInit['headers']
  declare readonly type?: string

  constructor (status: StatusArgument, message?: string, init?: HttpErrorInit) {
    if (!isErrorStatus(status)) {
      throw new RangeError(`The status of an error must be an integer from 400 to 599, not ${String(status)}`)
    }
    // Made into text, an error in this place would be sent to the client.
    if (isObject(message)) {
      const advice = 'The message of an error must be a string. Details and a cause go in the third argument'
      throw new TypeError(advice, { cause: message })
    }
    // A 4xx is control flow, and capturing its stack would be most of its cost.
    const limit = Error.stackTraceLimit
    const text = String(message ?? reasonPhrase(status))
    if (status < 500) Reflect.set(Error, 'stackTraceLimit', 0)
    super(text, init?.cause === undefined ? undefined : { cause: init.cause })
    if (status < 500) {
      Reflect.set(Error, 'stackTraceLimit', limit)
      shared[STACK_KEEPER]?.keep(this, new.target)
    }

    this.name = new.target.name
    this.statusCode = status
    // Only what was given is set, so that a subclass may supply the rest from its prototype.
    if (init?.code !== undefined) this.code = init.code
    if (init?.errors !== undefined) this.errors = init.errors
    if (init?.data !== undefined) this.data = init.data
    if (init?.headers !== undefined) this.headers = init.headers
    if (init?.type !== undefined) this.type = init.type
  }

  static {
    // A bundler may rename the class.
    Object.defineProperty(this, 'name', { value: 'HttpError' })
    Object.defineProperty(this.prototype, BRAND, { value: true })
    Object.defineProperty(this, Symbol.hasInstance, {
      value (this: unknown, value: unknown): boolean {
        return this === HttpError ? isHttpError(value) : Function.prototype[Symbol.hasInstance].call(this, value)
      }
    })
  }
}

/** An `HttpError` for the commonest failures, made without the native constructor, as Fastify's own errors are. */
export function routineError (status: ErrorStatus, message = reasonPhrase(status), code?: string): HttpError {
  const error = Object.create(HttpError.prototype) as Members
  error.name = HttpError.name
  error.message = message
  error.stack = `${HttpError.name}: ${message}`
  error.statusCode = status
  error.code = code
  shared[STACK_KEEPER]?.keep(error, routineError)
  return error as unknown as HttpError
}

export function isHttpError (value: unknown): value is HttpError {
  return isObject(value) && value[BRAND] === true
}
