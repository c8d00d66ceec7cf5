import { segmentsOf } from '../../errors/field-errors.js'
import { MAX_FIELD_ERRORS } from '../../model/failure.js'
import { listOf, membersOf, textOf, type Members } from '../../util/values.js'
import { objectsIn, segmentsOfPath, wordsOf, type Budget, type FieldErrorDraft, type Reader } from '../draft.js'

const FROM_TYPE_PROVIDER = Symbol.for('ZodFastifySchemaValidationError')
const CODES = /^(invalid_\w+|too_(big|small)|unrecognized_keys|not_multiple_of|custom)$/

export const zod: Reader = {
  issuesOf: error => /^\$?ZodError$/.test(String(error.name)) ? error.issues : undefined,
  read (issue, _, budget) {
    if (issue[FROM_TYPE_PROVIDER] !== true) {
      return typeof issue.code === 'string' && CODES.test(issue.code) ? read(issue, [], budget) : undefined
    }
    // fastify-type-provider-zod rewrites an issue in Ajv's shape, and the root as "/".
    const { keyword: code, message, instancePath, params } = issue
    const path = instancePath === '/' ? [] : segmentsOf(String(instancePath))
    return read({ ...params as Members, code, message, path }, [], budget)
  }
}

/** The path of an issue inside a union starts at that union. */
function read ({ code, path, ...params }: Members, start: string[], budget: Budget): FieldErrorDraft[] {
  const segments = [...start, ...segmentsOfPath(path)]
  const draft = { segments, keyword: textOf(code), message: wordsOf(params), params }
  if (code === 'unrecognized_keys') {
    // Zod lists every surplus member in one sentence, which each of their drafts would repeat.
    const message = hasDefaultWords(code, params) ? 'Unrecognized key' : draft.message
    const keys = listOf(params.keys).slice(0, MAX_FIELD_ERRORS + 1)
    return keys.map(key => ({ ...draft, segments: [...segments, String(key)], message }))
  }
  const allowedValues = [params.values, params.options].find(Array.isArray)
  if (code !== 'invalid_union') return [{ ...draft, allowedValues }]
  const branches = budget.inUnion(() => listOf(params.errors).map(branch => {
    return budget.readAll(objectsIn(branch), each => read(each, segments, budget))
  }))
  return [{ ...draft, allowedValues, branches, hasOwnWords: !hasDefaultWords(code, params) }]
}

/** Whether a message is Zod's own: in English, or in the locale that Zod keeps in a global. */
function hasDefaultWords (code: string, params: Members): boolean {
  if (/^(Invalid input$|Unrecognized key)/.test(wordsOf(params))) return true
  const { localeError } = membersOf(Reflect.get(globalThis, '__zod_globalConfig'))
  return typeof localeError === 'function' && localeError.call(undefined, { ...params, code }) === params.message
}
