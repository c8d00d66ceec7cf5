import { isObject, listOf, textOf, type Members } from '../../../util/values.js'
import { branchesFromFlatList } from '../branches.js'
import { literalsIn, objectsIn, segmentsOfPath, under, wordsOf, type Issue, type Reader } from '../issue.js'

const LISTS_VALUES: readonly unknown[] = ['literal', 'picklist', 'enum', 'variant', 'union']

export const valibot: Reader = {
  complaintsOf: error => error.name === 'ValiError' ? error.issues : undefined,
  read: (complaint, schema) => 'kind' in complaint && 'received' in complaint ? read(complaint, schema) : undefined
}

function read (complaint: Members, schema: unknown): Issue[] {
  const { type, expected, requirement, path } = complaint
  const segments = segmentsOfPath(path)
  const allowedValues = LISTS_VALUES.includes(type) ? literalsIn(expected) : undefined
  const isUnion = type === 'union' && allowedValues === undefined
  return [{
    segments,
    keyword: keywordOf(complaint),
    message: wordsOf(complaint),
    params: { expected, requirement },
    allowedValues,
    branches: isUnion ? branchesOf(complaint, schemaAt(schema, segments)).map(each => under(segments, each)) : undefined
  }]
}

/** Valibot reports a missing or surplus member under the type of the object around it. */
function keywordOf ({ type, expected, path }: Members): string | undefined {
  if (objectsIn(path).at(-1)?.origin !== 'key' || !String(type).endsWith('object')) return textOf(type)
  return expected === 'never' ? 'additionalProperties' : 'required'
}

/** The issues of a union's branches come in one list, so each branch is run again by itself where that is possible. */
function branchesOf ({ issues, input }: Members, union: Members | undefined): Issue[][] {
  if (union?.type !== 'union' || union.async === true) {
    return branchesFromFlatList(objectsIn(issues).flatMap(each => read(each, undefined)))
  }
  return objectsIn(union.options).map(option => {
    const { validate } = option['~standard'] as { validate: (value: unknown) => Members }
    return objectsIn(validate(input).issues).flatMap(each => read(each, option))
  })
}

function schemaAt (schema: unknown, segments: string[]): Members | undefined {
  if (!isObject(schema)) return undefined
  if (schema.wrapped !== undefined) return schemaAt(schema.wrapped, segments)
  const [first, ...rest] = segments
  if (first === undefined) return schema
  const member = isObject(schema.entries) ? schema.entries[first] : listOf(schema.items)[Number(first)]
  return schemaAt(member ?? schema.item ?? schema.value, rest)
}
