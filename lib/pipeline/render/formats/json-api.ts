import type { ErrorAttributes } from '../../../../types/options.js'
import type { FieldError, JsonApiError, JsonApiErrorDocument } from '../../../client/schemas.js'
import { pointerOf, segmentsOf } from '../../../errors/field-errors.js'
import type { Format } from './format.js'

export const jsonApi: Format = {
  name: 'jsonapi',
  mediaType: 'application/vnd.api+json',
  // JSON:API forbids a charset parameter.
  contentType: 'application/vnd.api+json',
  render: attributes => JSON.stringify(toJsonApi(attributes))
}

export function toJsonApi (
  { status, error, message, code, errors, type, ...meta }: Partial<ErrorAttributes>
): JsonApiErrorDocument {
  const { errorId } = meta
  const whole: JsonApiError = {
    id: errorId?.toString(),
    status: status?.toString(),
    code: code?.toString(),
    title: error,
    detail: message,
    links: type === undefined ? undefined : { type }
  }
  if (!errors?.length) return { errors: [whole], meta }

  return {
    errors: errors.map((field, index) => ({
      ...whole,
      id: errors.length > 1 && errorId !== undefined ? `${errorId}-${index + 1}` : whole.id,
      code: field.code?.toString() ?? whole.code,
      detail: field.message,
      ...locate(field)
    })),
    // The error objects now speak of the fields, so the failure's own message and code move here.
    meta: { ...meta, message, code }
  }
}

/** What `source` has no member for, such as a path parameter, goes into the error's `meta`. */
function locate (error: FieldError): Pick<JsonApiError, 'source' | 'meta'> {
  const { in: part, field, pointer, rejectedValue, allowedValues } = error
  const source = sourceOf(error)
  const meta = { ...source === undefined && { in: part, field, pointer }, rejectedValue, allowedValues }
  return { source, meta: Object.values(meta).some(value => value !== undefined) ? meta : undefined }
}

function sourceOf ({ in: part = 'body', field, pointer }: FieldError): JsonApiError['source'] {
  const segments = pointer === undefined ? field?.match(/[^.[\]]+/g) ?? undefined : segmentsOf(pointer)
  if (segments === undefined || part === 'params') return undefined
  if (part === 'body') return { pointer: pointer ?? pointerOf(segments) }

  const [first, ...rest] = segments
  if (first === undefined) return undefined
  // The values of a repeated parameter are numbered in `field`, but not in the request.
  const name = first + rest.map(segment => `[${segment}]`).join('').replace(/\[\d+\]$/, '')
  return part === 'query' ? { parameter: name } : { header: name }
}
