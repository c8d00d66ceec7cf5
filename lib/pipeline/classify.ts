import type { Schema } from 'fast-json-stringify'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { jsonSchemaOf, type DataSchema } from '../client/data-schema.js'
import { definitionOf } from '../client/define-error.js'
import { fieldOf, toFieldError } from '../client/field-errors.js'
import { isHttpError, type HttpError, type HttpErrorInit } from '../client/http-error.js'
import { isErrorStatus } from '../client/status.js'
import { isSerializationError } from '../fastify/reply.js'
import type { DatabaseFault, Family } from '../libraries/family.js'
import { codeOf, declarationOf, isMadeInFastifyPlugin, isMalformedMultipart } from '../libraries/frameworks.js'
import { causesIn, familyOf, foundNothing } from '../libraries/index.js'
import { jwtProblemOf } from '../libraries/tokens.js'
import load from '../on-demand.cjs'
import { isCode, isObject, textOf, type Members } from '../util/values.js'
import { BY_DEFAULT, isUnexpected, type ByMapping, type Decision } from './decision.js'
import { createFailure, decided, MAX_FIELD_ERRORS, type Failure, type SecondErrorLog } from './failure.js'
import { isBug } from './log/severity.js'
import type { Mapped, MappedDetails, MappingTable } from './mappings.js'
import { withMappedViolations, withViolations, type ValidationSettings } from './validation/violations.js'

export interface ClassifyContext extends SecondErrorLog {
  readonly request: FastifyRequest
  readonly route: {
    /** The route's, then the scopes' from the inside out. */
    readonly mappings: readonly MappingTable[]
    readonly scope: { readonly validation: ValidationSettings }
  }
}

export interface ClassifyOptions {
  /** What the app had set on the reply by then. */
  replyStatus?: number
  /** Whether a `status` counts on any error, or only on those of the kinds that are made for HTTP responses. */
  trustStatus?: boolean | 'fastify'
}

const BY_REPLY_CODE: Decision = { by: 'app', through: 'reply.code', hasError: true }

/** Finds the status of any thrown value, and whether its message may be shown. */
export function classify (error: unknown, context: ClassifyContext, options: ClassifyOptions = {}): Failure {
  const { replyStatus = 200, trustStatus = true } = options
  try {
    if (!isObject(error)) return byReplyStatus(error, trustStatus ? replyStatus : 500)
    return classifyObject(error, context, replyStatus, trustStatus)
  } catch (unreadable) {
    context.logSecondError('Reading the thrown value', unreadable)
    return decided(createFailure(error, 500, false), BY_DEFAULT)
  }
}

function classifyObject (
  error: Members, context: ClassifyContext, replyStatus: number, trustStatus: boolean | 'fastify'
): Failure {
  const intended = byMappingOrHttpError(error, context)
  if (intended !== undefined) return intended
  const family = familyOf(error)
  if (family?.kind === 'http-client' && trustStatus === 'fastify') return byOthersStatus(error, replyStatus)
  if (family?.kind === 'http-client') return byCatchAll(unexpected(error), error, context)

  const isTrusted = trustStatus !== false || family?.kind === 'framework' || isMadeInFastifyPlugin(error)
  const find = trustStatus === 'fastify' ? byOwnStatus : isTrusted ? byDeclaration : byRequestsOwnFault
  const declared = find(error, context)
  if (declared !== undefined) return declared

  for (const cause of causesIn(error, family)) {
    const failure = isObject(cause) ? byMappingOrHttpError(cause, context) : undefined
    if (failure === undefined) continue
    const decision: Decision = failure.decision.by === 'mapping' ? failure.decision : { by: 'error', cause }
    return { ...failure, error, decision }
  }

  const failure = isTrusted ? byReplyStatus(error, replyStatus, family) : unexpected(error)
  return isUnexpected(failure) ? byCatchAll(failure, error, context) : failure
}

/** For an error whose status, headers and wish to be exposed are not for us to follow. */
function unexpected (error: Members): Failure {
  return { ...failureFrom(error, 500), exposed: false, decision: BY_DEFAULT }
}

function byMappingOrHttpError (error: Members, context: ClassifyContext): Failure | undefined {
  for (const table of context.route.mappings) {
    const mapped = table.find(error, context)
    if (mapped !== undefined) return byMapping(error, mapped, mapped.mapping.isStock ? 'stock' : 'own', context)
  }
  return isHttpError(error) ? fromHttpError(error, context) : undefined
}

/** Errors without a status that are known to be about this request: a bad token, or a malformed upload. */
function byRequestsOwnFault (error: Members, context: ClassifyContext): Failure | undefined {
  const token = jwtProblemOf(error)
  if (token !== undefined) return { ...failureFrom(error, 401), token }
  return isMalformedMultipart(error, context.request) && !declarationOf(error) ? failureFrom(error, 400) : undefined
}

function byDeclaration (error: Members, context: ClassifyContext): Failure | undefined {
  return byRequestsOwnFault(error, context) ?? fromDeclaration(error, declarationOf(error), context)
}

/** Fastify reads nothing but an error's own `statusCode` and `status`. */
function byOwnStatus (error: Members, context: ClassifyContext): Failure | undefined {
  const { statusCode, status, headers } = error
  return fromDeclaration(error, declarationOf({ statusCode, status, headers }), context)
}

/** Another server's status, as Fastify passes it on. The message and the headers stay behind all the same. */
function byOthersStatus (error: Members, replyStatus: number): Failure {
  const status = [error.statusCode, error.status].find(isErrorStatus)
  return { ...status === undefined ? byReplyStatus(error, replyStatus) : failureFrom(error, status), exposed: false }
}

function fromDeclaration (
  error: Members, declared: ReturnType<typeof declarationOf>, context: ClassifyContext
): Failure | undefined {
  if (declared === undefined) return undefined
  const failure = failureFrom(error, declared.status)
  if (declared.headers !== undefined) failure.headers = { values: declared.headers, trusted: false }
  return withViolations(failure, error, context)
}

function byReplyStatus (error: unknown, replyStatus: number, family?: Family): Failure {
  const status = isErrorStatus(replyStatus) ? replyStatus : 500
  const failure = isObject(error) ? failureFrom(error, status) : createFailure(error, status, false, textOf(error))
  // @fastify/auth sets 401 for whatever a strategy throws, a database's error included.
  // And a body that breaks its response schema is the server's fault, whatever its status.
  if (status === 401 || isSerializationError(error)) failure.exposed = false
  // In `reply.code(404).send(await lookUp())`, the status was never meant for the look-up's crash.
  if (status < 500) {
    // A wrapper may repeat the words of any error behind it.
    const chain = isObject(error) ? [error, ...causesIn(error, family)] : []
    if (chain.some(link => isBug(link) || foundNothing(link))) failure.exposed = false
  }
  // Fastify itself sets 500 before the error handler runs, once anything subscribes to its diagnostics.
  return decided(failure, status === 500 ? BY_DEFAULT : BY_REPLY_CODE)
}

function byCatchAll (failure: Failure, error: Members, context: ClassifyContext): Failure {
  for (const table of context.route.mappings) {
    const mapped = table.findCatchAll(error, context)
    if (mapped !== undefined) return byMapping(error, mapped, 'catch-all', context)
  }
  return failure
}

function failureFrom (error: Members, status: number): Failure {
  const { expose, message } = error
  const code = codeOf(error)
  const exposed = typeof expose === 'boolean' ? expose : status < 500 || isHttpError(error)
  return createFailure(error, status, exposed, textOf(message), isCode(code) ? code : undefined)
}

function fromHttpError (error: HttpError & Members, context: ClassifyContext): Failure {
  const failure = withDetails(failureFrom(error, isErrorStatus(error.statusCode) ? error.statusCode : 500), error, true)
  failure.definition = definitionOf(error)
  const schema = failure.definition?.data
  if (schema !== undefined) {
    try {
      failure.data = declaredData(error.data, schema, context.request.server)
    } catch (fault) {
      failure.data = undefined
      context.logSecondError('Writing the data of a defined error', fault)
    }
  }
  return failure
}

function byMapping (error: Members, mapped: Mapped, kind: ByMapping['kind'], context: ClassifyContext): Failure {
  const { mapping, result, fault } = mapped
  const replaces = isHttpError(result) || fault !== undefined
  return decided(fromMapping(error, mapped, context), { by: 'mapping', mapping, matched: error, kind, replaces })
}

function fromMapping (error: Members, { result: mapped, fault }: Mapped, context: ClassifyContext): Failure {
  if (isHttpError(mapped)) return { ...fromHttpError(mapped as HttpError & Members, context), error }
  if (fault !== undefined) return withDetails(fromDatabaseFault(error, fault, mapped), mapped, false)

  const ownWords = isHttpError(error)
  const failure = ownWords ? fromHttpError(error, context) : fromMappedError(error, mapped.status, context)
  failure.status = mapped.status
  if (textOf(mapped.message) !== undefined) {
    // An app that rewords an error is hiding it, so a driver's code goes with the driver's message.
    if (!ownWords || !failure.exposed) failure.code = undefined
    failure.message = mapped.message
    failure.validatorsMessage = undefined
    failure.exposed = true
  } else if (isCode(mapped.code) && !failure.exposed) {
    failure.message = undefined
    failure.exposed = true
  }
  return withDetails(failure, mapped, false)
}

/** The driver's message and code stay behind, and so does an ORM's message for a field, which may quote the value. */
function fromDatabaseFault (error: Members, { fields }: DatabaseFault, { status, message }: MappedDetails): Failure {
  const failure = createFailure(error, status, true, message)
  failure.errors = fields?.slice(0, MAX_FIELD_ERRORS + 1).map(({ field, code }) => {
    const name = fieldOf(String(field).split('.'))
    const isMissing = code === 'required' || code === 'is_null'
    return toFieldError(isMissing ? { field: name, code: 'required', message: 'is required' } : { field: name, code })
  })
  return failure
}

function fromMappedError (error: Members, status: number, context: ClassifyContext): Failure {
  // An HTTP client words its errors for us, and may quote a URL with our credentials in it.
  if (familyOf(error)?.kind === 'http-client') return { ...failureFrom(error, status), exposed: false }
  const declared = byDeclaration(error, context)
  return declared?.status === status ? declared : withMappedViolations(failureFrom(error, status), error, context)
}

function withDetails (
  failure: Failure, { code, errors, data, type, headers }: HttpErrorInit, trusted: boolean
): Failure {
  if (isCode(code)) failure.code = code
  // One more than the limit tells that some were dropped.
  if (Array.isArray(errors)) failure.errors = errors.slice(0, MAX_FIELD_ERRORS + 1).map(toFieldError)
  if (data !== undefined) failure.data = data
  if (typeof type === 'string') failure.type = type
  if (headers !== undefined) failure.headers = { values: headers, trusted }
  return failure
}

/** Each context has its own shared schemas, so the same `$ref` can mean another schema in each. */
const writersByContext = new WeakMap<FastifyInstance, WeakMap<DataSchema, (data: unknown) => string>>()

/** The part of `data` that its schema declares, chosen as Fastify chooses it for a response schema. */
function declaredData (data: unknown, schema: DataSchema, server: FastifyInstance): unknown {
  let writers = writersByContext.get(server)
  if (writers === undefined) writersByContext.set(server, writers = new WeakMap())
  let write = writers.get(schema)
  if (write === undefined) {
    const shared = server.getSchemas() as Record<string, Schema>
    const open = JSON.parse(JSON.stringify(jsonSchemaOf(schema), leaveOpen)) as Schema
    write = load.fastJsonStringify()(open, { schema: shared })
    writers.set(schema, write)
  }
  return JSON.parse(write(data))
}

/** Zod closes its objects. In a union, data with one member too many would then fit no branch, and be lost whole. */
function leaveOpen (key: string, value: unknown): unknown {
  return key === 'additionalProperties' && value === false ? undefined : value
}
