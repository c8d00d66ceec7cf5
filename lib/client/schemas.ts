import type { Static, TProperties } from '@sinclair/typebox'
import * as Type from './typebox.js'

/** One thing that is wrong with one member of a request. */
export const FieldError = Type.Object({
  in: Type.Optional(Type.Union(
    [Type.Literal('body'), Type.Literal('query'), Type.Literal('params'), Type.Literal('headers')],
    { description: 'The part of the request that holds the member' }
  )),
  field: Type.Optional(Type.String({ description: 'The member as a form would name it, such as items[0].qty' })),
  pointer: Type.Optional(Type.String({ description: 'The member as a JSON Pointer, such as /items/0/qty' })),
  code: Type.Optional(Type.Union([Type.String(), Type.Number()], { description: 'The rule that it breaks' })),
  message: Type.String(),
  rejectedValue: Type.Optional(Type.Unknown({ description: 'The value that was sent' })),
  allowedValues: Type.Optional(Type.Array(
    Type.Union([Type.String(), Type.Number(), Type.Boolean(), Type.Null()]),
    { description: 'The values that the member may have, or the first 20 of them' }
  ))
}, { title: 'FieldError' })
export type FieldError = Static<typeof FieldError>

/**
 * The body of an `application/json` error. An app's `attributes` option can add members.
 *
 * @example
 * if (Value.Check(ErrorEnvelope, body)) console.log(body.errorId)
 */
export const ErrorEnvelope = Type.Object({
  timestamp: Type.String({ description: 'When the request failed, in ISO 8601' }),
  status: Type.Integer({ minimum: 400, maximum: 599, description: 'The HTTP status of the response' }),
  error: Type.String({ description: 'The reason phrase of the status' }),
  message: Type.String(),
  path: Type.String({ description: 'The path that was asked for, without its query' }),
  errorId: Type.String({ description: 'Finds this failure in the log of the server' }),
  code: Type.Optional(Type.Union([Type.String(), Type.Number()], { description: 'Names the kind of error' })),
  errors: Type.Optional(Type.Array(FieldError)),
  data: Type.Optional(Type.Unknown({ description: 'Details whose shape depends on the code' })),
  type: Type.Optional(Type.String({ description: 'A URI for the kind of error' })),
  exception: Type.Optional(Type.String({ description: 'The class of the thrown error' })),
  trace: Type.Optional(Type.String({ description: 'The stack of the thrown error, with its causes' }))
}, { title: 'ErrorEnvelope', additionalProperties: true })
export type ErrorEnvelope = Static<typeof ErrorEnvelope>

// JSON:API closes its objects to all but its own members, those of extensions, and @-members.
const CLOSED = { patternProperties: { '^(@|[a-zA-Z0-9]+:)': {} }, additionalProperties: false }

function members<Properties extends TProperties> (properties: Properties) {
  return Type.Partial(Type.Object(properties), CLOSED)
}

const Meta = Type.Unsafe<Record<string, unknown>>(Type.Object({}, { additionalProperties: true }))

const Link = Type.Union([
  Type.String(),
  Type.Object({ href: Type.Optional(Type.String()), meta: Type.Optional(Meta) }, { additionalProperties: true }),
  Type.Null()
])

/** One member of the `errors` of a JSON:API 1.0 or 1.1 document. */
export const JsonApiError = members({
  id: Type.String(),
  links: members({ about: Link, type: Link }),
  status: Type.String(),
  code: Type.String(),
  title: Type.String(),
  detail: Type.String(),
  source: Type.Partial(Type.Object({
    pointer: Type.String({ pattern: '^(/([^~/]|~[01])*)*$' }),
    parameter: Type.String(),
    header: Type.String()
  })),
  meta: Meta
})
export type JsonApiError = Static<typeof JsonApiError>

const optional = members({
  meta: Meta,
  links: members({ self: Link, related: Link, describedby: Link, first: Link, last: Link, prev: Link, next: Link }),
  jsonapi: members({
    version: Type.String(),
    ext: Type.Array(Type.String()),
    profile: Type.Array(Type.String()),
    meta: Meta
  })
})

/** The body of an `application/vnd.api+json` error, from this plugin or from any other server. */
export const JsonApiErrorDocument = Type.Object(
  { errors: Type.Array(JsonApiError), ...optional.properties },
  { title: 'JsonApiErrorDocument', ...CLOSED }
)
export type JsonApiErrorDocument = Static<typeof JsonApiErrorDocument>

const { timestamp, errorId, code, errors, data, exception, trace } = ErrorEnvelope.properties

/** The body of an `application/problem+json` error. As in RFC 9457, every member is optional. */
export const ProblemDetails = Type.Partial(Type.Object({
  type: Type.String({ description: 'A URI for the kind of error, or about:blank' }),
  title: Type.String(),
  status: Type.Integer({ minimum: 100, maximum: 599 }),
  detail: Type.String(),
  instance: Type.String({ description: 'The path that was asked for, as a URI reference' }),
  timestamp,
  errorId,
  code,
  errors,
  data,
  exception,
  trace
}), { title: 'ProblemDetails', additionalProperties: true })
export type ProblemDetails = Static<typeof ProblemDetails>
