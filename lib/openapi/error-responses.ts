import type { TSchema, TUnsafe } from '@sinclair/typebox'
import type { DefinedError } from '../errors/define-error.js'
import { isErrorStatus, reasonPhrase, type ErrorStatus } from '../errors/status.js'
import { isObject } from '../util/values.js'
import { envelope } from '../render/envelope.js'
import { jsonApi, toJsonApi } from '../render/json-api.js'
import { problem, toProblem } from '../render/problem.js'
import { ErrorEnvelope, JsonApiErrorDocument, ProblemDetails } from '../schemas/index.js'
import * as Type from '../schemas/typebox.js'
import { exampleOf, type Kind } from './example.js'

type Source = ErrorStatus | Pick<DefinedError, 'definition'>
type StatusOf<Given> = Given extends { definition: { status: infer Status } } ? Status : Given

/** An entry of a route's `schema.response`. */
type ErrorResponse = {
  description: string
  content: {
    'application/json': { schema: typeof ErrorEnvelope }
    'application/vnd.api+json': { schema: typeof JsonApiErrorDocument }
    'application/problem+json': { schema: TUnsafe<ProblemDetails & { errorId: string }> }
  }
}

/**
 * Documents a route's errors for `@fastify/swagger`, with a schema and examples for each JSON format.
 *
 * @example
 * schema: { response: { 200: Order, ...errorResponses(OrderNotFound, 401) } }
 */
export function errorResponses<const Given extends readonly Source[]> (
  ...sources: Given
): { [Status in StatusOf<Given[number]> & ErrorStatus]: ErrorResponse }
export function errorResponses (...sources: Source[]): object {
  const kinds = [...new Set(sources)].map(toKind)
  return Object.fromEntries(kinds.map(({ status }) => [status, toResponse(kinds.filter(kind => kind.status === status))]))
}

function toKind (source: Source): Kind {
  if (isErrorStatus(source)) return { status: source }
  if (typeof source === 'function' && isObject(Reflect.get(source, 'definition'))) return (source as DefinedError).definition
  throw new TypeError('errorResponses takes statuses from 400 to 599, and classes made by defineError')
}

function toResponse (kinds: Kind[]): object {
  const mediaType = (schema: TSchema, convert: (example: ErrorEnvelope) => object) => ({
    schema,
    examples: Object.fromEntries(kinds.map(kind => [
      kind.code ?? reasonPhrase(kind.status).replace(/\W/g, ''),
      { value: JSON.parse(JSON.stringify(convert(exampleOf(kind)))) as unknown }
    ]))
  })
  const variantsOf = (base: typeof ErrorEnvelope | typeof ProblemDetails) => Type.Union(kinds.map(kind => narrow(base, kind)))

  return {
    description: kinds.map(({ code, status }) => code === undefined ? reasonPhrase(status) : `${reasonPhrase(status)} (${code})`).join(', '),
    content: {
      [envelope.mediaType]: mediaType(variantsOf(ErrorEnvelope), example => example),
      [jsonApi.mediaType]: mediaType(JsonApiErrorDocument, toJsonApi),
      [problem.mediaType]: mediaType(variantsOf(ProblemDetails), toProblem)
    }
  }
}

/** The schema of a body, with the code and data of one defined error. */
function narrow (base: typeof ErrorEnvelope | typeof ProblemDetails, { code, data }: Kind): TSchema {
  if (code === undefined) return base
  return Type.Object(
    { ...base.properties, code: Type.Literal(code), ...data !== undefined && { data } },
    { title: String(code), additionalProperties: true }
  )
}
