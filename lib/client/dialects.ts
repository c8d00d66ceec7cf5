import { fieldOf, segmentsOf } from '../errors/field-errors.js'
import { isObject, membersOf, textOf, type Members } from '../util/values.js'

/** FastAPI's names for the parts of a request. */
const PARTS: Members = { body: 'body', query: 'query', path: 'params', header: 'headers' }

/** Renames the members of any known kind of error body to the envelope's. Their types stay unchecked. */
export function toEnvelopeMembers (body: Members, contentType: string): Members {
  // A gateway may relabel a body as plain JSON, so its shape counts as well as its media type.
  const unlabelled = (body.message ?? body.Message ?? body.error) === undefined
  if (/problem\+json/i.test(contentType)) return fromProblem(body)
  if (isMapOfFields(body)) return { ...body, errors: fromMapOfFields(body, []) }
  if (Array.isArray(body.errors) && (/vnd\.api\+json/i.test(contentType) || (unlabelled && body.title === undefined))) {
    const errors = body.errors.map((error: unknown) => isObject(error) ? error : { detail: error })
    return fromJsonApi(errors, membersOf(body.meta))
  }
  if (isObject(body.error)) return fromWrapped(body, body.error)
  return unlabelled ? fromProblem(body) : fromEnvelope(body)
}

/** Under these names, other servers have a list of messages that are about no field. */
const LISTS = ['message', 'errors', 'error', 'detail']
/** What Django and Rails call the object as a whole. */
const WHOLE = ['non_field_errors', '__all__', 'base']
const MAX_DEPTH = 8

/** Django and Rails send nothing but the messages of each field, as in `{ "email": ["is taken"] }`. */
function isMapOfFields (body: Members): boolean {
  const holdsMessages = (value: unknown, depth: number): boolean => {
    if (!isObject(value) || depth > MAX_DEPTH) return false
    return isListOfMessages(value) || Object.values(value).every(inner => holdsMessages(inner, depth + 1))
  }
  const hasField = Object.keys(body).some(name => !LISTS.includes(name))
  return hasField && holdsMessages(body, 0) && fromMapOfFields(body, []).length > 0
}

function isListOfMessages (value: unknown): value is string[] {
  return Array.isArray(value) && value.every(each => typeof each === 'string')
}

function fromMapOfFields (value: Members, path: string[]): Members[] {
  return Object.entries(value).flatMap(([name, inner]) => {
    const segments = WHOLE.includes(name) ? path : [...path, name]
    if (!isListOfMessages(inner)) return fromMapOfFields(inner as Members, segments)
    return inner.map(message => ({ field: fieldOf(segments), message }))
  })
}

/** Ours, and those of Fastify, Spring Boot, Laravel, OAuth and NestJS, whose `message` can be a list. */
function fromEnvelope ({ statusCode, errors, message, ...members }: Members): Members {
  const list = Array.isArray(message) && message.length > 0 ? fieldErrorsOf(message) : undefined
  return {
    ...members,
    message: list ? joined(list) : message ?? members.Message ?? members.error_description,
    errors: fieldErrorsOf(errors ?? members.ModelState) ?? list
  }
}

/** Google's APIs, Stripe and others put it all inside `error`. */
function fromWrapped (body: Members, { message, code, status, details, errors, param }: Members): Members {
  const violations = [details].flat().flatMap(detail => membersOf(detail).fieldViolations ?? [])
  const aboutParam = textOf(param) && [{ field: param, message }]
  return {
    ...body,
    message: message ?? body.message,
    code: textOf(code) ?? textOf(status) ?? code ?? body.code,
    errors: fieldErrorsOf(violations.length > 0 ? violations : errors ?? body.errors ?? aboutParam)
  }
}

/** RFC 9457, ASP.NET, and FastAPI, whose `detail` can be a list. */
function fromProblem ({ type, title, detail, instance, errors, ...extensions }: Members): Members {
  const list = Array.isArray(detail) ? fieldErrorsOf(detail) : undefined
  return {
    ...extensions,
    error: title,
    message: list ? joined(list) : membersOf(detail).message ?? detail,
    path: instance,
    type: type === 'about:blank' ? undefined : type,
    errors: fieldErrorsOf(errors ?? extensions['invalid-params']) ?? list
  }
}

/** From a list, or from an object that has the messages of each field. */
function fieldErrorsOf (errors: unknown): Members[] | undefined {
  if (Array.isArray(errors)) return errors.map(fromFieldError)
  if (!isObject(errors)) return undefined
  return Object.entries(errors).flatMap(([field, ofField]) => {
    return [ofField].flat().map(error => ({ ...fromFieldError(error), field }))
  })
}

function fromFieldError (error: unknown): Members {
  if (!isObject(error)) return { message: error }
  if (error.message !== undefined) return error
  const { loc, msg, type, pointer, name, defaultMessage, description, detail, reason } = error
  if (Array.isArray(loc)) {
    const [part, ...segments] = loc.map(String)
    return { in: PARTS[String(part)], field: fieldOf(segments), code: type, message: msg }
  }
  // The pointer in the example of RFC 9457 is a URI fragment.
  const place = locate({ pointer: textOf(pointer)?.replace(/^#/, '') })
  return { field: name, ...error, ...place, message: defaultMessage ?? description ?? detail ?? msg ?? reason }
}

function joined (errors: Members[]): string {
  return errors.flatMap(({ message }) => textOf(message) ?? []).join('; ')
}

function fromJsonApi (errors: Members[], meta: Members): Members {
  const first = membersOf(errors[0])
  const { type } = membersOf(first.links)
  // We write `message` into `meta` exactly when the error objects stand for field errors.
  const listsFields = meta.message !== undefined || errors.length > 1 || (first.source ?? first.field) !== undefined
  return {
    errorId: first.id,
    error: first.title,
    message: first.detail ?? first.message,
    code: meta.message === undefined ? first.code : undefined,
    type: isObject(type) ? type.href : type,
    ...meta,
    errors: listsFields ? errors.map(fromErrorObject) : undefined
  }
}

function fromErrorObject ({ code, title, detail, message, field, source, meta }: Members): Members {
  return { field, ...locate(membersOf(source)), ...membersOf(meta), code, message: textOf(detail) ?? title ?? message }
}

function locate ({ pointer, parameter, header }: Members): Members {
  if (parameter !== undefined) return { in: 'query', field: parameter }
  if (header !== undefined) return { in: 'headers', field: header }
  return typeof pointer === 'string' ? { in: 'body', field: fieldOf(segmentsOf(pointer)), pointer } : {}
}
