import { isObject, listOf, membersOf, type Members } from '../../../util/values.js'
import { branchesFromFlatList } from '../branches.js'
import { objectsIn, segmentsOfPath, wordsOf, type Budget, type Issue, type Reader } from '../issue.js'

const TYPE_NAMES = /^(any|array|binary|boolean|date|function|number|object|string|symbol)$/

export const joi: Reader = {
  complaintsOf: error => error.isJoi === true ? error.details : undefined,
  read (complaint, schema, budget) {
    return isObject(complaint.context) && 'type' in complaint ? read(complaint, schema, budget) : undefined
  }
}

function read (complaint: Members, schema: unknown, budget: Budget): Issue[] {
  const { value, details, ...params } = complaint.context as Members
  const segments = segmentsOfPath(complaint.path)
  const issue = { segments, keyword: String(complaint.type), message: wordsOf(complaint), params }
  if (details === undefined) return [{ ...issue, allowedValues: allowedValuesIn(params) }]

  // The complaints of all the alternatives come in one list.
  const all = budget.inUnion(() => budget.readAll(objectsIn(details), each => read(each, schema, budget)))
  if (all === undefined) return [issue]
  const alternatives = objectsIn(describeAt(schema, segments)?.matches).map(match => membersOf(match.schema).keys)
  const canSort = alternatives.length > 0 && alternatives.every(isObject)
  const branches = canSort
    ? alternatives.map(keys => all.filter(each => belongsTo(keys, each, segments.length)))
    : branchesFromFlatList(all)
  return [{ ...issue, branches }]
}

/** For alternatives, `types` mixes the values that are allowed with the names of types. */
function allowedValuesIn ({ valids, types }: Members): unknown[] | undefined {
  if (Array.isArray(valids)) return valids as unknown[]
  return Array.isArray(types) && !types.some(type => TYPE_NAMES.test(String(type))) ? types : undefined
}

/** Whether the alternative with these keys could have made a complaint. */
function belongsTo (keys: Members, { segments, keyword, allowedValues }: Issue, depth: number): boolean {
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
