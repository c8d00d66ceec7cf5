// Also reads `typebox` 1, whose errors have the same members.
import { segmentsOf } from '../../../client/field-errors.js'
import { isObject, textOf, type Members } from '../../../util/values.js'
import { MAX_FIELD_ERRORS } from '../../failure.js'
import { objectsIn, wordsOf, type Issue, type Reader } from '../issue.js'

/** A missing or surplus member is reported on the object around it, and named in one of these params. */
const NAMING_PARAMS = [
  'missingProperty', 'additionalProperty', 'unevaluatedProperty', 'propertyName',
  'requiredProperties', 'additionalProperties'
]

export const ajv: Reader = {
  complaintsOf: error => error.ajv === true ? error.errors : undefined,
  read: complaint => textOf(complaint.keyword) === undefined ? undefined : read(complaint)
}

function read (complaint: Members, message = wordsOf(complaint)): Issue[] {
  // `typebox` 1 complains of a surplus member twice, and may stop before it gets to the better complaint.
  const isSurplus = complaint.keyword === 'boolean' && String(complaint.schemaPath).endsWith('/additionalProperties')
  if (isSurplus) return read({ ...complaint, keyword: 'additionalProperties' }, 'must not have additional properties')
  const keyword = String(complaint.keyword)
  const params = isObject(complaint.params) ? complaint.params : {}
  // ajv-errors puts the app's words in the place of the complaints that they are for.
  if (keyword === 'errorMessage') return objectsIn(params.errors).flatMap(original => read(original, message))

  const segments = segmentsOf(textOf(complaint.instancePath) ?? '')
  const schemaPath = textOf(complaint.schemaPath)
  const issue = { segments, keyword, message, params, allowedValues: allowedValuesIn(params), schemaPath }
  const named = NAMING_PARAMS.map(name => params[name]).find(value => value !== undefined) ?? complaint.propertyName
  const members = [named].flat().slice(0, MAX_FIELD_ERRORS + 1).filter(member => typeof member === 'string')
  return members.length === 0 ? [issue] : members.map(member => ({ ...issue, segments: [...segments, member] }))
}

function allowedValuesIn (params: Members): unknown[] | undefined {
  if (Array.isArray(params.allowedValues)) return params.allowedValues as unknown[]
  return 'allowedValue' in params ? [params.allowedValue] : undefined
}
