import { segmentsOf } from '../../../client/field-errors.js'
import { listOf, textOf, type Members } from '../../../util/values.js'
import { objectsIn, segmentsOfPath, under, wordsOf, type Issue, type Reader } from '../issue.js'

const FROM_TYPE_PROVIDER = Symbol.for('ZodFastifySchemaValidationError')
const CODES = /^(invalid_\w+|too_(big|small)|unrecognized_keys|not_multiple_of|custom)$/

export const zod: Reader = {
  complaintsOf: error => /^\$?ZodError$/.test(String(error.name)) ? error.issues : undefined,
  read (complaint) {
    if (complaint[FROM_TYPE_PROVIDER] !== true) return CODES.test(String(complaint.code)) ? read(complaint) : undefined
    // fastify-type-provider-zod rewrites an issue in Ajv's shape, and the root as "/".
    const { keyword: code, message, instancePath, params } = complaint
    const path = instancePath === '/' ? [] : segmentsOf(String(instancePath))
    return read({ ...params as Members, code, message, path })
  }
}

function read ({ code, path, ...params }: Members): Issue[] {
  const segments = segmentsOfPath(path)
  const issue = { segments, keyword: textOf(code), message: wordsOf(params), params }
  // Zod lists every surplus member in one sentence, which each of their issues would repeat.
  if (code === 'unrecognized_keys') {
    const message = 'Unrecognized key'
    return listOf(params.keys).map(key => ({ ...issue, segments: [...segments, String(key)], message }))
  }
  const allowedValues = [params.values, params.options].find(Array.isArray)
  const branches = listOf(params.errors).map(branch => under(segments, objectsIn(branch).flatMap(read)))
  return [{ ...issue, allowedValues, branches }]
}
