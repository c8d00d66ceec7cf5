import { isObject, listOf, membersOf, type Members } from '../../../util/values.js'
import { branchesFromFlatList } from '../branches.js'
import { objectsIn, segmentsOfPath, wordsOf, type Issue, type Reader } from '../issue.js'

const TYPE_NAMES = /^(any|array|binary|boolean|date|function|number|object|string|symbol)$/

export const joi: Reader = {
  complaintsOf: error => error.isJoi === true ? error.details : undefined,
  read: (complaint, schema) => isObject(complaint.context) && 'type' in complaint ? read(complaint, schema) : undefined
}

function read (complaint: Members, schema: unknown): Issue[] {
  const { value, details, ...params } = complaint.context as Members
  const segments = segmentsOfPath(complaint.path)
  const issue = { segments, keyword: String(complaint.type), message: wordsOf(complaint), params }
  if (details === undefined) return [{ ...issue, allowedValues: allowedValuesIn(params) }]

  // The complaints of all the alternatives come in one list.
  const all = objectsIn(details).flatMap(each => read(each, schema))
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

function describeAt (schema: unknown, segments: string[]): Members | undefined {
  if (!isObject(schema) || typeof schema.describe !== 'function') return undefined
  return segments.reduce<Members | undefined>((outer, segment) => {
    return [isObject(outer?.keys) && outer.keys[segment], ...listOf(outer?.items)].find(isObject)
  }, (schema as { describe (): Members }).describe())
}
