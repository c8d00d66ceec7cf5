import { isObject, isScalar } from './values.js'

export const MAX_TEXT_LENGTH = 2048

/** Stands in the log for a secret. */
export const MASK = '***'

/** Cuts a text to the limit, ellipsis included. */
export function clip (text: string, limit = MAX_TEXT_LENGTH): string {
  if (text.length <= limit) return text
  // The cut must leave neither half of a surrogate pair nor half of a JSON Pointer's escape.
  return text.slice(0, limit - 1).replace(/[~\uD800-\uDBFF]$/, '') + '…'
}

/** Keeps the end of a long text too, since Knex and Prisma give their reason last. */
export function clipMiddle (text: string, limit: number): string {
  if (text.length <= limit) return text
  const end = Math.floor(limit / 4)
  return clip(text, limit - end) + text.slice(-end).replace(/^[\uDC00-\uDFFF]/, '')
}

/** A URL without its origin, query and fragment. */
export function pathIn (url: string): string {
  const path = url.startsWith('/') ? url : url.replace(/^[a-z][\w+.-]*:\/\/[^/?#]*/i, '')
  const end = path.search(/[?#]/)
  return end === -1 ? path : path.slice(0, end)
}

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
