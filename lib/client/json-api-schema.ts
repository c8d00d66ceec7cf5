import type { Static, TProperties } from '@sinclair/typebox'
import * as Type from './typebox.js'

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
