import { segmentsOf } from '../../../client/field-errors.js'
import { listOf, membersOf, textOf, type Members } from '../../../util/values.js'
import { MAX_FIELD_ERRORS } from '../../failure.js'
import { objectsIn, segmentsOfPath, wordsOf, type Budget, type Issue, type Reader } from '../issue.js'

const FROM_TYPE_PROVIDER = Symbol.for('ZodFastifySchemaValidationError')
const CODES = /^(invalid_\w+|too_(big|small)|unrecognized_keys|not_multiple_of|custom)$/

export const zod: Reader = {
  complaintsOf: error => /^\$?ZodError$/.test(String(error.name)) ? error.issues : undefined,
  read (complaint, _, budget) {
    if (complaint[FROM_TYPE_PROVIDER] !== true) {
      return typeof complaint.code === 'string' && CODES.test(complaint.code) ? read(complaint, [], budget) : undefined
    }
    // fastify-type-provider-zod rewrites an issue in Ajv's shape, and the root as "/".
    const { keyword: code, message, instancePath, params } = complaint
    const path = instancePath === '/' ? [] : segmentsOf(String(instancePath))
    return read({ ...params as Members, code, message, path }, [], budget)
  }
}

/** The path of an issue inside a union starts at that union. */
function read ({ code, path, ...params }: Members, start: string[], budget: Budget): Issue[] {
  const segments = [...start, ...segmentsOfPath(path)]
  const issue = { segments, keyword: textOf(code), message: wordsOf(params), params }
  if (code === 'unrecognized_keys') {
    // Zod lists every surplus member in one sentence, which each of their issues would repeat.
    const message = hasStockWords(code, params) ? 'Unrecognized key' : issue.message
    const keys = listOf(params.keys).slice(0, MAX_FIELD_ERRORS + 1)
    return keys.map(key => ({ ...issue, segments: [...segments, String(key)], message }))
  }
  const allowedValues = [params.values, params.options].find(Array.isArray)
  if (code !== 'invalid_union') return [{ ...issue, allowedValues }]
  const branches = budget.inUnion(() => listOf(params.errors).map(branch => {
    return budget.readAll(objectsIn(branch), each => read(each, segments, budget))
  }))
  return [{ ...issue, allowedValues, branches, hasOwnWords: !hasStockWords(code, params) }]
}

/** Whether a message is Zod's own: in English, or in the locale that Zod keeps in a global. */
function hasStockWords (code: string, params: Members): boolean {
  if (/^(Invalid input$|Unrecognized key)/.test(wordsOf(params))) return true
  const { localeError } = membersOf(Reflect.get(globalThis, '__zod_globalConfig'))
  return typeof localeError === 'function' && localeError.call(undefined, { ...params, code }) === params.message
}
