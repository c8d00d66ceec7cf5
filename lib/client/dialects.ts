import { fieldOf, segmentsOf } from '../errors/field-errors.js'
import { isObject, textOf, type Members } from '../util/values.js'

/** Renames the members of any known kind of error body to the envelope's. Their types stay unchecked. */
export function toEnvelopeMembers (body: Members, contentType: string): Members {
  // A gateway may relabel a body as plain JSON, so its shape counts as well as its media type.
  const unlabelled = body.message === undefined && body.error === undefined
  if (/problem\+json/i.test(contentType)) return fromProblem(body)
  if (Array.isArray(body.errors) && (/vnd\.api\+json/i.test(contentType) || (unlabelled && body.title === undefined))) {
    return fromJsonApi(body.errors.filter(isObject), membersOf(body.meta))
  }
  return unlabelled ? fromProblem(body) : fromEnvelope(body)
}

/** Ours, stock Fastify's and Spring Boot's. */
function fromEnvelope ({ statusCode, errors, ...members }: Members): Members {
  if (!Array.isArray(errors)) return members
  return { ...members, errors: errors.map((error: unknown) => isObject(error) ? { message: error.defaultMessage, ...error } : error) }
}

function fromProblem ({ type, title, detail, instance, errors, ...extensions }: Members): Members {
  return {
    ...extensions,
    error: title,
    message: detail,
    path: instance,
    type: type === 'about:blank' ? undefined : type,
    errors: Array.isArray(errors) ? errors.filter(isObject).map(fromProblemError) : undefined
  }
}

/** Ours, or the kind that RFC 9457 gives as an example, whose pointer is a URI fragment. */
function fromProblemError (error: Members): Members {
  return error.message === undefined ? { ...locate({ pointer: textOf(error.pointer)?.replace(/^#/, '') }), message: error.detail } : error
}

function fromJsonApi (errors: Members[], meta: Members): Members {
  const first = membersOf(errors[0])
  const { type } = membersOf(first.links)
  // We write `message` into `meta` exactly when the error objects stand for field errors.
  const listsFields = meta.message !== undefined || errors.length > 1 || first.source !== undefined
  return {
    errorId: first.id,
    error: first.title,
    message: first.detail,
    code: meta.message === undefined ? first.code : undefined,
    type: isObject(type) ? type.href : type,
    ...meta,
    errors: listsFields ? errors.map(fromErrorObject) : undefined
  }
}

function fromErrorObject ({ code, title, detail, source, meta }: Members): Members {
  return { ...locate(membersOf(source)), ...membersOf(meta), code, message: textOf(detail) ?? title }
}

function locate ({ pointer, parameter, header }: Members): Members {
  if (parameter !== undefined) return { in: 'query', field: parameter }
  if (header !== undefined) return { in: 'headers', field: header }
  return typeof pointer === 'string' ? { in: 'body', field: fieldOf(segmentsOf(pointer)), pointer } : {}
}

function membersOf (value: unknown): Members {
  return isObject(value) ? value : {}
}
