import { isObject, textOf } from '../../../util/values.js'
import { literalsIn, segmentsOfPath, wordsOf, type Reader } from '../issue.js'

const LISTS_VALUES: readonly unknown[] = ['unit', 'union', 'discriminant', 'predicate']

export const arkType: Reader = {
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
