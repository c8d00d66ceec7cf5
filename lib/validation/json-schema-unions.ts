// Ajv stops each branch of a union at its first issue, which is rarely about the tag, and TypeBox says
// nothing of the branches at all. So for JSON Schema, the branch that the caller meant is read from the schema.
import { resolved, type Located, type SharedSchemas } from '../util/json-schema.js'
import { isObject, listOf, membersOf, type Members } from '../util/values.js'
import { NOT_ALLOWED, startsWith, under, type Budget, type FieldErrorDraft } from './draft.js'

export interface Tools {
  shared: SharedSchemas
  budget: Budget
  /** Runs one branch by itself, with the route's own validator. */
  validate: (schema: Members, value: unknown) => FieldErrorDraft[]
}

/** A value, where it stands in the request, and its schema. */
interface Place extends Located {
  segments: string[]
  value: unknown
}

const UNION_KEYWORDS: readonly unknown[] = ['anyOf', 'oneOf', 'discriminator']
const DEFAULT_WORDS = /^(must match (a|exactly one) schema in|Expected union value|(value of )?tag ")/

/** Replaces the issues of each union by those that say what to fix. */
export function blameUnions (
  drafts: FieldErrorDraft[], schema: unknown, value: unknown, tools: Tools
): FieldErrorDraft[] {
  if (!isObject(schema) || !drafts.some(isUnion)) return drafts
  return blameWithin(drafts, { ...resolved(schema, schema, tools.shared), segments: [], value }, tools)
}

function blameWithin (drafts: FieldErrorDraft[], outer: Place, tools: Tools): FieldErrorDraft[] {
  // The issues of a union's branches come just before its own.
  const parts: FieldErrorDraft[][] = []
  for (let end = drafts.length - 1, start = end; end >= 0; end = --start) {
    const last = drafts[end] as FieldErrorDraft
    const isInside = (draft?: FieldErrorDraft) => draft !== undefined && startsWith(draft.segments, last.segments)
    while (isUnion(last) && isInside(drafts[start - 1])) start--
    const place = isUnion(last) ? unionAt(outer, last.segments, tools.shared) : undefined
    const ofBranches = drafts.slice(start, end)
    parts.push((place && tools.budget.inUnion(() => blame(last, ofBranches, place, tools))) ?? [...ofBranches, last])
  }
  return parts.reverse().flat()
}

function isUnion ({ keyword, params }: FieldErrorDraft): boolean {
  // A `oneOf` also fails if several branches fit.
  return UNION_KEYWORDS.includes(keyword) && listOf(params.passingSchemas).length === 0
}

function blame (
  union: FieldErrorDraft, ofBranches: FieldErrorDraft[], place: Place, tools: Tools
): FieldErrorDraft[] | undefined {
  const notAllowed = (segments: string[], allowedValues: unknown[]): FieldErrorDraft[] => {
    const message = DEFAULT_WORDS.test(union.message) ? NOT_ALLOWED : union.message
    return [{ segments, keyword: 'enum', message, params: { allowedValues }, allowedValues }]
  }
  const literals = literalsOf(place, tools.shared)
  if (literals !== undefined) return notAllowed(place.segments, literals)

  const { meant, tag } = select(place, tools.shared)
  if (meant.length === 0 && tag !== undefined) return notAllowed([...place.segments, tag.name], tag.values)
  const [branch] = meant
  if (branch === undefined || meant.length > 1) return undefined

  const reported = ofBranches.filter(draft => `${draft.schemaPath}/`.startsWith(`${union.schemaPath}/${branch.index}/`))
  const drafts = reported.length > 0 ? reported : under(place.segments, tools.validate(branch.schema, place.value))
  return drafts.length === 0 ? undefined : blameWithin(drafts, { ...place, ...branch }, tools)
}

/** The branches that have the value's type, and its tag if they have one. */
function select (place: Place, shared: SharedSchemas) {
  const { value } = place
  const branches = branchesOf(place, shared).map((branch, index) => ({ ...branch, index }))
    .filter(({ schema }) => schema.type === undefined || [schema.type].flat().some(type => hasType(value, type)))
  const valuesFor = (name: string) => branches.map(branch => {
    const member = memberOf(branch, name, shared)
    return member && literalsOf(member, shared)
  })
  const name = branches.flatMap(branch => namesIn(branch, shared)).find(each => {
    const values = valuesFor(each)
    return values.every(Array.isArray) && new Set(values.map(String)).size > 1
  })
  if (name === undefined || !isObject(value)) return { meant: branches }

  const values = valuesFor(name) as unknown[][]
  // In a query every value is a string.
  const isGiven = (allowed: unknown) => name in value && String(allowed) === String(value[name])
  const meant = branches.filter((_, at) => values[at]?.some(isGiven))
  return { meant, tag: { name, values: [...new Set(values.flat())] } }
}

function hasType (value: unknown, type: unknown): boolean {
  if (value === null || Array.isArray(value)) return type === (value === null ? 'null' : 'array')
  return (type === 'integer' ? 'number' : type) === typeof value
}

/** All the values that a schema allows, if it lists them. */
function literalsOf (located: Located, shared: SharedSchemas): unknown[] | undefined {
  const { schema } = located
  if ('const' in schema) return [schema.const]
  if (Array.isArray(schema.enum)) return schema.enum as unknown[]
  if (schema.type === 'null') return [null]
  const ofBranches = branchesOf(located, shared).map(branch => literalsOf(branch, shared))
  return ofBranches.length > 0 && ofBranches.every(Array.isArray) ? ofBranches.flat() : undefined
}

/** Walks from a place down to the union that an issue is about. */
function unionAt (place: Place, segments: string[], shared: SharedSchemas): Place | undefined {
  const name = segments[place.segments.length]
  if (name === undefined) {
    const union = partsOf(place, shared).find(part => branchesOf(part, shared).length > 0)
    return union && { ...place, ...union }
  }
  const member = memberOf(place, name, shared)
  const value = membersOf(place.value)[name]
  return member && unionAt({ ...member, segments: [...place.segments, name], value }, segments, shared)
}

function memberOf (located: Located, name: string, shared: SharedSchemas): Located | undefined {
  for (const { schema, root } of partsOf(located, shared)) {
    const { properties, items, prefixItems = items, patternProperties = {}, additionalProperties } = schema
    const byPattern = Object.entries(patternProperties as Members).find(([key]) => new RegExp(key, 'u').test(name))
    const own = isObject(properties) && Object.hasOwn(properties, name) && properties[name]
    const member = [own, listOf(prefixItems)[Number(name)], items, byPattern?.[1], additionalProperties].find(isObject)
    if (member !== undefined) return resolved(member, root, shared)
  }
  return undefined
}

function namesIn (located: Located, shared: SharedSchemas): string[] {
  return partsOf(located, shared).flatMap(({ schema }) => Object.keys(membersOf(schema.properties)))
}

function branchesOf ({ schema, root }: Located, shared: SharedSchemas): Located[] {
  return listOf(schema.anyOf ?? schema.oneOf).map(branch => resolved(branch, root, shared))
}

/** A schema and those of its `allOf`. */
function partsOf (located: Located, shared: SharedSchemas): Located[] {
  const parts = listOf(located.schema.allOf).map(part => resolved(part, located.root, shared))
  return [located, ...parts.flatMap(part => partsOf(part, shared))]
}
