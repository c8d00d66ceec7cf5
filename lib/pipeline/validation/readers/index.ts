import { isObject, textOf, type Members } from '../../../util/values.js'
import { blameBranch } from '../branches.js'
import { Budget, literalsIn, objectsIn, segmentsOfPath, wordsOf, type Issue, type Reader } from '../issue.js'
import { ajv, typeBox } from './ajv.js'
import { joi } from './joi.js'
import { valibot } from './valibot.js'
import { zod } from './zod.js'

const LISTS_VALUES: readonly unknown[] = ['unit', 'union', 'discriminant', 'predicate']

const arkType: Reader = {
  complaintsOf: ({ arkErrors }) => isObject(arkErrors) ? arkErrors.issues : undefined,
  read (complaint) {
    if (!('propString' in complaint)) return undefined
    const { code, expected, rule, path } = complaint
    return [{
      segments: segmentsOfPath(path),
      keyword: textOf(code),
      message: wordsOf(complaint),
      params: { expected, rule },
      allowedValues: LISTS_VALUES.includes(code) ? literalsIn(expected) : undefined
    }]
  }
}

/** All that the specification promises of an issue is a message and a path. */
const standardSchema: Reader = {
  // The error class of @standard-schema/utils
  complaintsOf: error => error.name === 'SchemaError' ? error.issues : undefined,
  read: complaint => [{
    segments: segmentsOfPath(complaint.path),
    keyword: textOf(complaint.code) ?? textOf(complaint.type) ?? 'invalid',
    message: wordsOf(complaint),
    params: {}
  }]
}

/** The first that knows a complaint reads it. The last takes any. */
const READERS: Reader[] = [zod, ajv, typeBox, valibot, joi, arkType, standardSchema]

/** The complaints in an error of a schema library. */
export function complaintsOf (error: Members): unknown[] | undefined {
  return READERS.map(reader => reader.complaintsOf?.(error)).find(Array.isArray)
}

export function readIssues (complaints: unknown[], schema: unknown, budget = new Budget()): Issue[] {
  return budget.readAll(objectsIn(complaints), complaint => {
    let issues: Issue[] | undefined
    for (const reader of READERS) issues ??= reader.read(complaint, schema, budget)
    // Most complaints are about no union, and `flatMap` is slow.
    return issues?.some(({ branches }) => branches) ? issues.flatMap(blameBranch) : issues as Issue[]
  })
}
