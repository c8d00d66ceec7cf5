import type { TSchema } from '@sinclair/typebox'
import type { ErrorEnvelope } from '../client/schemas.js'
import { fillTemplate } from '../util/text.js'
import { isCode, isObject, membersOf, textOf } from '../util/values.js'
import { jsonSchemaOf, toJsonSchema, type DataOf, type DataSchema } from './data-schema.js'
import { HttpError, type HttpErrorInit } from './http-error.js'
import { warnOfIgnoredWords, warnOfUndeclaredNames, warnOfUnfilledNames } from './message-warnings.js'
import { isErrorStatus, reasonPhrase, type ErrorStatus } from './status.js'

/** One kind of error, as the server, its OpenAPI document and its clients all know it. */
export interface ErrorDefinition<
  Code extends string | number = string | number,
  Status extends ErrorStatus = ErrorStatus,
  Data extends DataSchema | undefined = DataSchema | undefined
> {
  /** Names the error. Clients recognise it by this alone, so keep it unique. */
  code: Code
  status: Status
  /** The message, in which `{name}` stands for a member of the data. By default it is the status's reason phrase. */
  message?: string
  /**
   * The schema of the error's data, from TypeBox, Zod 4, ArkType or Valibot's converter. The client gets only the
   * members that it declares.
   */
  data?: Data
  /** A URI for this kind of error. */
  type?: string
  /** When the error happens, and what a client should do about it. It goes into OpenAPI, and into no response. */
  description?: string
}

type Init = Pick<HttpErrorInit, 'cause' | 'errors' | 'headers'>

/** The class that `defineError` returns. */
export interface DefinedError<
  Code extends string | number = string | number,
  Status extends ErrorStatus = ErrorStatus,
  Data extends DataSchema | undefined = TSchema | undefined
> {
  new (
    ...args: Data extends DataSchema
      ? [data: DataOf<Data>, init?: Init]
      : [init?: Init] | [data: undefined, init?: Init]
  ): HttpError & { readonly code: Code, readonly data: DataOf<Data> }

  readonly definition: Readonly<ErrorDefinition<Code, Status, Data>>

  /** Whether an envelope from `readError`, or a caught value, is this error. */
  is (this: void, value: ErrorEnvelope): value is ErrorEnvelope & { code: Code, data: DataOf<Data> }
  is (this: void, value: unknown): value is { code: Code, message: string, data: DataOf<Data> }
}

const DEFINITION = Symbol.for('fastify-error-dispatch.definition')

const MEMBERS: Record<keyof ErrorDefinition, [expected: string, check: (value: unknown) => boolean]> = {
  code: ['a non-empty string or a number', value => isCode(value) && value !== ''],
  status: ['an integer from 400 to 599', isErrorStatus],
  message: ['a string', value => value === undefined || typeof value === 'string'],
  data: [
    'a TypeBox schema, or a Standard Schema that can give its JSON Schema',
    value => value === undefined || toJsonSchema(value) !== undefined
  ],
  type: ['a URI', value => value === undefined || textOf(value) !== undefined],
  description: ['a non-empty string', value => value === undefined || textOf(value) !== undefined]
}

/**
 * Defines an error once: the class to throw, its entry in OpenAPI, and a client's type guard.
 *
 * @example
 * const OrderNotFound = defineError({
 *   code: 'ORDER_NOT_FOUND', status: 404, message: 'Order {id} does not exist',
 *   data: Type.Object({ id: Type.String() })
 * })
 * throw new OrderNotFound({ id })
 */
export function defineError<
  const Code extends string | number,
  const Status extends ErrorStatus,
  Data extends DataSchema | undefined = undefined
> (definition: ErrorDefinition<Code, Status, Data>): DefinedError<Code, Status, Data> {
  checkDefinition(definition)
  const { code, status, message = reasonPhrase(status), type, data: schema } = definition
  const shape = membersOf(jsonSchemaOf(schema))
  warnOfUndeclaredNames(code, message, shape)

  class Defined extends HttpError {
    static readonly definition = Object.freeze({ ...definition })

    static is (value: unknown): boolean {
      // JSON:API sends a numeric code as a string.
      return isObject(value) && isCode(value.code) && String(value.code) === String(code) &&
        (schema === undefined || value.data !== undefined)
    }

    constructor (data?: unknown, init?: Init) {
      // An error that has no data takes `init` as its first argument.
      const details = schema === undefined ? init ?? data as Init : init
      super(status, fillTemplate(message, data), { ...details, data: schema && data, code, type })
      warnOfIgnoredWords(code, shape.type === 'object' && typeof data === 'string' ? data : details)
      warnOfUnfilledNames(code, message, data)
    }
  }
  Object.defineProperty(Defined, 'name', { value: className(code) })
  Object.defineProperty(Defined.prototype, DEFINITION, { value: Defined.definition })
  return Defined as unknown as DefinedError<Code, Status, Data>
}

/** The definition behind an error, whichever copy of the package made it. */
export function definitionOf (error: HttpError): ErrorDefinition | undefined {
  return Reflect.get(error, DEFINITION) as ErrorDefinition | undefined
}

function checkDefinition (definition: object): void {
  for (const name of Object.keys(definition)) {
    if (!Object.hasOwn(MEMBERS, name)) {
      throw new TypeError(`defineError: "${name}" is unknown. Allowed: ${Object.keys(MEMBERS).join(', ')}`)
    }
  }
  for (const [name, [expected, check]] of Object.entries(MEMBERS)) {
    const problem = `defineError: "${name}" must be ${expected}`
    let isValid
    try {
      isValid = check(Reflect.get(definition, name))
    } catch (cause) {
      throw new TypeError(`${problem}. ${String(cause)}`, { cause })
    }
    if (!isValid) throw new TypeError(problem)
  }
}

/** The name of a defined error's class, which the log shows. For `ORDER_NOT_FOUND` it is `OrderNotFound`. */
export function className (code: string | number): string {
  if (typeof code === 'number') return `Error${code}`
  return code.toLowerCase().replace(/(?:^|[\W_]+)([a-z\d])/g, (_, first: string) => first.toUpperCase())
}
