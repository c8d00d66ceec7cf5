import type { Static } from '@sinclair/typebox'
import * as Type from './typebox.js'
import { ErrorEnvelope } from './envelope-schema.js'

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
