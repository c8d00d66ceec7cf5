// Makes the failure for a status that has been settled: by the error, by an `HttpError`, or by a mapping.
import { definitionOf } from '../../errors/define-error.js'
import { fieldOf, toFieldError } from '../../errors/field-errors.js'
import { isHttpError, type HttpError, type HttpErrorInit } from '../../errors/http-error.js'
import { isErrorStatus } from '../../errors/status.js'
import type { DatabaseProblem, Declaration, Inspection } from '../../libraries/index.js'
import type { ByMapping } from '../../model/decision.js'
import type { Exchange } from '../../model/exchange.js'
import { createFailure, decided, MAX_FIELD_ERRORS, type Failure } from '../../model/failure.js'
import { isCode, textOf } from '../../util/values.js'
import { addFieldErrors, addMappedFieldErrors, readAppsFieldErrors } from '../../validation/index.js'
import { declaredData } from './declared-data.js'
import type { Mapped, MappedDetails } from './mappings.js'

export function fromError (thrown: Inspection, status: number): Failure {
  const { members: { message }, code } = thrown
  const exposed = thrown.isExposed ?? (status < 500 || isHttpError(thrown.value))
  return createFailure(thrown, status, exposed, textOf(message), isCode(code) ? code : undefined)
}

export function fromDeclaration (
  thrown: Inspection, declared: Declaration | undefined, exchange: Exchange
): Failure | undefined {
  if (declared === undefined) return undefined
  const failure = fromError(thrown, declared.status)
  if (declared.headers !== undefined) failure.headers = { values: declared.headers, trusted: false }
  return addFieldErrors(failure, exchange)
}

/** Errors without a status that are known to be about this request: a bad token, or a malformed upload. */
export function fromBadRequest (thrown: Inspection, { request }: Exchange): Failure | undefined {
  const token = thrown.jwtProblem
  if (token !== undefined) return { ...fromError(thrown, 401), token }
  return thrown.isMalformedUpload(request) && !thrown.declared ? fromError(thrown, 400) : undefined
}

export function fromTrustedError (thrown: Inspection, exchange: Exchange): Failure | undefined {
  return fromBadRequest(thrown, exchange) ?? fromDeclaration(thrown, thrown.declared, exchange)
}

export function fromHttpError (thrown: Inspection, exchange: Exchange): Failure {
  const error = thrown.value as HttpError
  const status = isErrorStatus(error.statusCode) ? error.statusCode : 500
  const failure = addDetails(fromError(thrown, status), error, true, exchange)
  failure.definition = definitionOf(error)
  const schema = failure.definition?.data
  if (schema !== undefined) {
    try {
      failure.data = declaredData(error.data, schema, exchange.request.server)
    } catch (secondError) {
      failure.data = undefined
      exchange.logSecondError('Writing the data of a defined error', secondError)
    }
  }
  return failure
}

export function fromMapping (
  matched: Inspection, mapped: Mapped, kind: ByMapping['kind'], exchange: Exchange
): Failure {
  const { mapping, result, problem } = mapped
  const replaces = isHttpError(result) || problem !== undefined
  return decided(fromResult(matched, mapped, exchange), { by: 'mapping', mapping, matched, kind, replaces })
}

function fromResult (thrown: Inspection, { result, problem }: Mapped, exchange: Exchange): Failure {
  if (isHttpError(result)) return { ...fromHttpError(thrown.related(result), exchange), error: thrown.value, thrown }
  if (problem !== undefined) return addDetails(fromDatabaseProblem(thrown, problem, result), result, false, exchange)

  const hasOwnWords = isHttpError(thrown.value)
  const failure = hasOwnWords ? fromHttpError(thrown, exchange) : fromMappedError(thrown, result.status, exchange)
  failure.status = result.status
  if (textOf(result.message) !== undefined) {
    // An app that rewords an error is hiding it, so a driver's code goes with the driver's message.
    if (!hasOwnWords || !failure.exposed) failure.code = undefined
    failure.message = result.message
    failure.validatorsMessage = undefined
    failure.exposed = true
  } else if (isCode(result.code) && !failure.exposed) {
    failure.message = undefined
    failure.exposed = true
  }
  return addDetails(failure, result, false, exchange)
}

/** The driver's message and code stay behind, and so does an ORM's message for a field, which may quote the value. */
function fromDatabaseProblem (
  thrown: Inspection, { fields }: DatabaseProblem, { status, message }: MappedDetails
): Failure {
  const failure = createFailure(thrown, status, true, message)
  failure.errors = fields?.slice(0, MAX_FIELD_ERRORS + 1).map(({ field, code }) => {
    const name = fieldOf(String(field).split('.'))
    const isMissing = code === 'required' || code === 'is_null'
    return toFieldError(isMissing ? { field: name, code: 'required', message: 'is required' } : { field: name, code })
  })
  return failure
}

function fromMappedError (thrown: Inspection, status: number, exchange: Exchange): Failure {
  // An HTTP client words its errors for us, and may quote a URL with our credentials in it.
  if (thrown.library?.kind === 'http-client') return { ...fromError(thrown, status), exposed: false }
  const declared = fromTrustedError(thrown, exchange)
  return declared?.status === status ? declared : addMappedFieldErrors(fromError(thrown, status), exchange)
}

function addDetails (
  failure: Failure, { code, errors, data, type, headers }: HttpErrorInit, trusted: boolean, exchange: Exchange
): Failure {
  if (isCode(code)) failure.code = code
  if (Array.isArray(errors)) failure.errors = readAppsFieldErrors(errors, exchange)
  if (data !== undefined) failure.data = data
  if (typeof type === 'string') failure.type = type
  if (headers !== undefined) failure.headers = { values: headers, trusted }
  return failure
}
