import { isObject, textOf, type Members } from '../../util/values.js'
import { blameBranch } from '../branches.js'
import { Budget, literalsIn, objectsIn, segmentsOfPath, wordsOf, type FieldErrorDraft, type Reader } from '../draft.js'
import { ajv, typeBox } from './ajv.js'
import { joi } from './joi.js'
import { valibot } from './valibot.js'
import { zod } from './zod.js'

const LISTS_VALUES: readonly unknown[] = ['unit', 'union', 'discriminant', 'predicate']

const arkType: Reader = {
  issuesOf: ({ arkErrors }) => isObject(arkErrors) ? arkErrors.issues : undefined,
  read (issue) {
    if (!('propString' in issue)) return undefined
    const { code, expected, rule, path } = issue
    return [{
      segments: segmentsOfPath(path),
      keyword: textOf(code),
      message: wordsOf(issue),
      params: { expected, rule },
      allowedValues: LISTS_VALUES.includes(code) ? literalsIn(expected) : undefined
    }]
  }
}

/** All that the specification promises of an issue is a message and a path. */
const standardSchema: Reader = {
  // The error class of @standard-schema/utils
  issuesOf: error => error.name === 'SchemaError' ? error.issues : undefined,
  read: issue => [{
    segments: segmentsOfPath(issue.path),
    keyword: textOf(issue.code) ?? textOf(issue.type) ?? 'invalid',
    message: wordsOf(issue),
    params: {}
  }]
}

/** The first that knows an issue reads it. The last takes any. */
const READERS: Reader[] = [zod, ajv, typeBox, valibot, joi, arkType, standardSchema]

/** The issues in an error of a schema library. */
export function issuesOf (error: Members): unknown[] | undefined {
  return READERS.map(reader => reader.issuesOf?.(error)).find(Array.isArray)
}

export function readDrafts (issues: unknown[], schema: unknown, budget = new Budget()): FieldErrorDraft[] {
  return budget.readAll(objectsIn(issues), issue => {
    let drafts: FieldErrorDraft[] | undefined
    for (const reader of READERS) drafts ??= reader.read(issue, schema, budget)
    // Most issues are about no union, and `flatMap` is slow.
    return drafts?.some(({ branches }) => branches) ? drafts.flatMap(blameBranch) : drafts as FieldErrorDraft[]
  })
}
