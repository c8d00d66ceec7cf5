import Negotiator from 'negotiator'
import { memoizeByHeader } from '../describe/memoize.js'
import type { Format } from './format.js'

const JSON_TYPE = 'application/json'
const PARAMETER_OTHER_THAN_Q = /;(?!\s*q=)[^;,"]*(?:"(?:[^"\\]|\\.)*")?/gi

/** Returns the function that picks a format for an `Accept`. It always picks one: an error is never a 406. */
export function formatChooser (formats: readonly [Format, ...Format[]]): (accept: string) => Format {
  const [first] = formats
  if (formats.length === 1) return () => first

  const offers = new Map(formats.map(format => [format.mediaType, format]))
  const jsonDialect = formats.find(format => format.mediaType.endsWith('+json'))
  if (jsonDialect !== undefined && !offers.has(JSON_TYPE)) offers.set(JSON_TYPE, jsonDialect)
  const mediaTypes = [...offers.keys()]

  return memoizeByHeader(header => {
    // Whoever asks for a type with a charset or a profile is better served by that type than by another.
    const accept = header.replace(PARAMETER_OTHER_THAN_Q, '')
    return offers.get(new Negotiator({ headers: { accept } }).mediaType(mediaTypes) ?? '') ?? first
  })
}
