import type { FieldError } from '../client/schemas.js'
import { isCode, isObject, isScalar, textOf } from '../util/values.js'

const PARTS: readonly unknown[] = ['body', 'query', 'params', 'headers'] satisfies FieldError['in'][]
const JSON_POINTER = /^(\/([^~/]|~[01])*)*$/

export function pointerOf (segments: readonly string[]): string {
  return segments.reduce((pointer, segment) => {
    return `${pointer}/${/[~/]/.test(segment) ? segment.replaceAll('~', '~0').replaceAll('/', '~1') : segment}`
  }, '')
}

export function segmentsOf (pointer: string): string[] {
  if (pointer === '') return []
  return pointer.split('/').slice(1).map(segment => segment.replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** `['items', '0', 'qty']` is `items[0].qty`. The whole part has no name. */
export function fieldOf (segments: readonly string[]): string | undefined {
  return textOf(segments.reduce((field, segment, index) => {
    if (/^\d+$/.test(segment)) return `${field}[${segment}]`
    return index === 0 ? segment : `${field}.${segment}`
  }, ''))
}

/** Makes a value of any shape fit the `FieldError` schema. */
export function toFieldError (value: unknown): FieldError {
  const members = isObject(value) ? value : { message: value }
  const { in: part, field, pointer, code, message, rejectedValue, allowedValues } = members
  return {
    ...PARTS.includes(part) && { in: part as FieldError['in'] },
    ...typeof field === 'string' && { field },
    ...typeof pointer === 'string' && JSON_POINTER.test(pointer) && { pointer },
    ...isCode(code) && { code },
    message: textOf(message) ?? 'is not valid',
    ...rejectedValue !== undefined && { rejectedValue },
    ...Array.isArray(allowedValues) && { allowedValues: allowedValues.filter(isScalar) }
  }
}
