import { Value } from '@sinclair/typebox/value'
import { ErrorEnvelope, JsonApiErrorDocument, ProblemDetails } from '../../index.js'

const SCHEMAS = { 'application/json': ErrorEnvelope, 'application/vnd.api+json': JsonApiErrorDocument, 'application/problem+json': ProblemDetails }

export const mediaTypeOf = ({ headers }) => headers['content-type'].split(';')[0]

/** Whether the body of a response passes the exported schema of its media type. */
export const passesSchema = response => Value.Check(SCHEMAS[mediaTypeOf(response)], response.json())
