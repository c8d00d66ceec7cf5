import type { TSchema, TUnsafe } from '@sinclair/typebox'
import { ErrorEnvelope, JsonApiErrorDocument, ProblemDetails } from '../client/schemas.js'
import * as Type from '../client/typebox.js'
import { jsonSchemaOf } from '../errors/data-schema.js'
import type { ErrorStatus } from '../errors/status.js'
import { describeKinds, kindOf, nameOf, withDescriptions, type Kind, type Throwable } from '../errors/throwable.js'
import { envelope } from '../pipeline/render/formats/format.js'
import { jsonApi, toJsonApi } from '../pipeline/render/formats/json-api.js'
import { problem, toProblem } from '../pipeline/render/formats/problem.js'
import { exampleOf } from './example.js'

type BodySchema = typeof ErrorEnvelope | typeof ProblemDetails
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
 * Response schemas for a route that sends error bodies itself, with examples for each JSON format. Fastify
 * compiles a serializer for each. To only document errors, use `config.throws` and `swaggerOptions`.
 *
 * @example
 * schema: { response: { 200: Order, ...errorResponses(OrderNotFound, 401) } }
 */
export function errorResponses<const Given extends readonly Throwable[]> (
  ...sources: Given
): { [Status in StatusOf<Given[number]> & ErrorStatus]: ErrorResponse }
export function errorResponses (...sources: Throwable[]): object {
  const kinds = [...new Set(sources)].map(toKind)
  return Object.fromEntries(kinds.map(({ status }) => {
    return [status, toResponse(kinds.filter(kind => kind.status === status))]
  }))
}

function toKind (source: Throwable): Kind {
  const kind = kindOf(source)
  if (kind !== undefined) return kind
  throw new TypeError('errorResponses takes statuses from 400 to 599, and classes made by defineError')
}

function toResponse (kinds: Kind[]): object {
  const examples = kinds.flatMap(kind => {
    const example = exampleOf(kind)
    return example ? [[kind.code ?? nameOf(kind), example] as const] : []
  })
  const mediaType = (schema: TSchema, convert: (example: ErrorEnvelope) => object) => ({
    schema,
    examples: Object.fromEntries(examples.map(([name, example]) => {
      return [name, { value: JSON.parse(JSON.stringify(convert(example))) as unknown }]
    }))
  })
  const variantsOf = (base: BodySchema) => Type.Union(kinds.map(kind => narrow(base, kind)))

  return {
    description: withDescriptions(describeKinds(kinds), kinds),
    content: {
      [envelope.mediaType]: mediaType(variantsOf(ErrorEnvelope), example => example),
      [jsonApi.mediaType]: mediaType(JsonApiErrorDocument, toJsonApi),
      [problem.mediaType]: mediaType(variantsOf(ProblemDetails), toProblem)
    }
  }
}

/** The schema of a body, with the code and data of one defined error. */
function narrow (base: BodySchema, { code, data }: Kind): TSchema {
  if (code === undefined) return base
  return Type.Object(
    { ...base.properties, code: Type.Literal(code), ...data && { data: jsonSchemaOf(data) as unknown as TSchema } },
    { title: String(code), additionalProperties: true }
  )
}
