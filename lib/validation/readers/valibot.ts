import { isObject, listOf, textOf, type Members } from '../../util/values.js'
import { branchesFromFlatList } from '../branches.js'
import { literalsIn, objectsIn, segmentsOfPath, under, wordsOf, type Budget, type FieldErrorDraft, type Reader } from '../draft.js'

const LISTS_VALUES: readonly unknown[] = ['literal', 'picklist', 'enum', 'variant', 'union']

/** Running a union's branches again costs what the validator took, so it is only done for so many levels. */
const MAX_RERUNS = 2

export const valibot: Reader = {
  issuesOf: error => error.name === 'ValiError' ? error.issues : undefined,
  read (issue, schema, budget) {
    return 'kind' in issue && 'received' in issue ? read(issue, schema, budget) : undefined
  }
}

function read (issue: Members, schema: unknown, budget: Budget): FieldErrorDraft[] {
  const { type, expected, requirement, path } = issue
  const segments = segmentsOfPath(path)
  const allowedValues = LISTS_VALUES.includes(type) ? literalsIn(expected) : undefined
  const look = (level: number) => branchesOf(issue, level > MAX_RERUNS ? {} : schemaAt(schema, segments), budget)
  const branches = type === 'union' && allowedValues === undefined ? budget.inUnion(look) : undefined
  return [{
    segments,
    keyword: keywordOf(issue),
    message: wordsOf(issue),
    params: { expected, requirement },
    allowedValues,
    branches: branches?.map(each => under(segments, each))
  }]
}

/** Valibot reports a missing or surplus member under the type of the object around it. */
function keywordOf ({ type, expected, path }: Members): string | undefined {
  if (objectsIn(path).at(-1)?.origin !== 'key' || !String(type).endsWith('object')) return textOf(type)
  return expected === 'never' ? 'additionalProperties' : 'required'
}

/** The drafts of a union's branches come in one list, so each branch is run again by itself where that is possible. */
function branchesOf ({ issues, input }: Members, union: Members | undefined, budget: Budget): FieldErrorDraft[][] {
  if (union?.type !== 'union' || union.async === true) {
    return branchesFromFlatList(budget.readAll(objectsIn(issues), each => read(each, undefined, budget)))
  }
  return objectsIn(union.options).map(option => {
    const { validate } = option['~standard'] as { validate: (value: unknown) => Members }
    return budget.readAll(objectsIn(validate(input).issues), each => read(each, option, budget))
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
