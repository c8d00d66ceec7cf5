import { isObject, isScalar } from './values.js'

export const MAX_TEXT_LENGTH = 2048

/** No more of a text than this is searched for secrets, or for a library's words. */
export const MAX_SEARCHED_LENGTH = 8192

export function isTooLongToSearch (text: unknown): boolean {
  return typeof text === 'string' && text.length > MAX_SEARCHED_LENGTH
}

/** The part of a text that is searched. It has one character more, so that it still shows that it is too long. */
export function searchedPartOf (text: string): string {
  return text.slice(0, MAX_SEARCHED_LENGTH + 1)
}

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

const MAX_NAME_LENGTH = 80
const MAX_LISTED = 10

/** Writes out the characters that could end a log line, or steer a terminal. */
export function printable (text: string): string {
  // Nearly every text is plain ASCII, and Unicode's classes are slow to test.
  if (!/[^ -~]/.test(text)) return text
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, character => `\\u{${character.codePointAt(0)?.toString(16)}}`)
}

/** A name for a sentence. One that isn't a single word is quoted, so that it can't pass for a part of the sentence. */
export function named (name: string | number, alwaysQuoted = false): string {
  const text = clip(String(name), MAX_NAME_LENGTH)
  return !alwaysQuoted && /^[\w$:./@*-]+$/.test(text) ? text : JSON.stringify(text)
}

/** Such as `a, b or c`. */
export function listed (names: readonly string[], conjunction: 'and' | 'or'): string {
  const shown = names.slice(0, MAX_LISTED).map(name => named(name))
  if (names.length > MAX_LISTED) shown.push(`${names.length - MAX_LISTED} more`)
  return [shown.slice(0, -1).join(', '), shown.at(-1)].filter(Boolean).join(` ${conjunction} `)
}
