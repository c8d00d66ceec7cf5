import { isObject, listOf, membersOf, type Members } from '../../util/values.js'
import { branchesFromFlatList } from '../branches.js'
import { objectsIn, segmentsOfPath, wordsOf, type Budget, type FieldErrorDraft, type Reader } from '../draft.js'

const TYPE_NAMES = /^(any|array|binary|boolean|date|function|number|object|string|symbol)$/

export const joi: Reader = {
  issuesOf: error => error.isJoi === true ? error.details : undefined,
  read (issue, schema, budget) {
    return isObject(issue.context) && 'type' in issue ? read(issue, schema, budget) : undefined
  }
}

function read (issue: Members, schema: unknown, budget: Budget): FieldErrorDraft[] {
  const { value, details, ...params } = issue.context as Members
  const segments = segmentsOfPath(issue.path)
  const draft = { segments, keyword: String(issue.type), message: wordsOf(issue), params }
  if (details === undefined) return [{ ...draft, allowedValues: allowedValuesIn(params) }]

  // The issues of all the alternatives come in one list.
  const all = budget.inUnion(() => budget.readAll(objectsIn(details), each => read(each, schema, budget)))
  if (all === undefined) return [draft]
  const alternatives = objectsIn(describeAt(schema, segments)?.matches).map(match => membersOf(match.schema).keys)
  const canSort = alternatives.length > 0 && alternatives.every(isObject)
  const branches = canSort
    ? alternatives.map(keys => all.filter(each => belongsTo(keys, each, segments.length)))
    : branchesFromFlatList(all)
  return [{ ...draft, branches }]
}

/** For alternatives, `types` mixes the values that are allowed with the names of types. */
function allowedValuesIn ({ valids, types }: Members): unknown[] | undefined {
  if (Array.isArray(valids)) return valids as unknown[]
  return Array.isArray(types) && !types.some(type => TYPE_NAMES.test(String(type))) ? types : undefined
}

/** Whether the alternative with these keys could have made an issue. */
function belongsTo (keys: Members, { segments, keyword, allowedValues }: FieldErrorDraft, depth: number): boolean {
  const key = keys[segments[depth] as string]
  if (keyword === 'object.unknown' && segments.length === depth + 1) return key === undefined
  if (!isObject(key)) return segments.length === depth
  const isAboutTag = allowedValues !== undefined && segments.length === depth + 1
  return !isAboutTag || String(listOf(key.allow)) === String(allowedValues)
}

/** Joi takes milliseconds to describe a schema. */
const descriptions = new WeakMap<object, Members>()

function describeAt (schema: unknown, segments: string[]): Members | undefined {
  if (!isObject(schema) || typeof schema.describe !== 'function') return undefined
  if (!descriptions.has(schema)) descriptions.set(schema, (schema as { describe (): Members }).describe())
  return segments.reduce<Members | undefined>((outer, segment) => {
    return [isObject(outer?.keys) && outer.keys[segment], ...listOf(outer?.items)].find(isObject)
  }, descriptions.get(schema))
}
