import { isObject, isScalar } from './values.js'

/** Fills each `{name}` from a scalar, a date or a list of scalars. Other placeholders stay as they are. */
export function fillTemplate (template: string, values: unknown): string {
  if (!isObject(values)) return template
  return template.replace(/\{(\w+)\}/g, (placeholder, name: string) => {
    const value = values[name]
    if (isScalar(value) || typeof value === 'bigint') return String(value)
    if (value instanceof Date) return value.toJSON()
    return Array.isArray(value) && value.every(isScalar) ? value.join(', ') : placeholder
  })
}
