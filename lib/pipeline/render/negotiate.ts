import Negotiator from 'negotiator'
import type { Exchange } from '../../model/exchange.js'
import { memoizeByHeader } from '../../util/memoize.js'
import type { Format } from './formats/format.js'

const JSON_TYPE = 'application/json'
const PARAMETER_OTHER_THAN_Q = /;(?!\s*q=)[^;,"]*(?:"(?:[^"\\]|\\.)*"?)?/gi

export function formatFor ({ request, route }: Exchange): Format {
  return route.scope.chooseFormat(request.headers.accept ?? '')
}

/** Returns the function that picks a format for an `Accept`. It always picks one: an error is never a 406. */
export function formatChooser (formats: readonly [Format, ...Format[]]): (accept: string) => Format {
  const [first] = formats
  if (formats.length === 1) return () => first

  const offers = new Map<unknown, Format>(formats.map(format => [format.mediaType, format]))
  const mediaTypes = formats.map(format => format.mediaType)
  const dialects = mediaTypes.filter(type => type.endsWith('+json'))
  if (dialects.length > 0 && !offers.has(JSON_TYPE)) mediaTypes.push(JSON_TYPE)

  return memoizeByHeader(header => {
    // Whoever asks for a type with a charset or a profile is better served by that type than by another.
    const accept = header.replace(PARAMETER_OTHER_THAN_Q, '')
    const chosen = best(mediaTypes, accept)
    if (chosen === undefined) return first
    // For plain JSON, any dialect will do that the client hasn't refused.
    return offers.get(chosen) ?? offers.get(best(dialects, `${accept}, */*;q=0.001`)) ?? first
  })
}

function best (mediaTypes: string[], accept: string): string | undefined {
  return new Negotiator({ headers: { accept } }).mediaType(mediaTypes)
}
