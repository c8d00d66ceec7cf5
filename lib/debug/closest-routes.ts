// Finds the routes that a caller most likely meant.
import { unescape } from 'node:querystring'
import { distance } from 'fastest-levenshtein'
import type { App } from '../model/app.js'

interface Endpoint {
  method: string
  url: string
}

/** The ways in which a request can differ from a route, and how far each takes it from that route. */
const COSTS = { slash: 1, case: 1, method: 3, spelling: 3, prefix: 3, extraPrefix: 4, missing: 5, extra: 5 }
export type Difference = keyof typeof COSTS

export interface Suggestion extends Endpoint {
  differences: Difference[]
  /** The segments of `url` that the request doesn't have as they are, by their place in `url.split('/')`. */
  changed: number[]
}

const MAX_SUGGESTIONS = 5
const MAX_COST = 9
/** Beside a route that is close, one that is this much further off is only noise. */
const MAX_SPREAD = 3
const MAX_SEGMENTS = 16
const MAX_SEGMENT_LENGTH = 100

/** One way to lay a path over a route's pattern. */
interface Fit {
  cost: number
  differences: Difference[]
  changed: number[]
  /** Whether they have a word in common. Parameters alone would fit any path. */
  sharesWord: boolean
}

interface Segment {
  text: string
  place: number
}

export function closestRoutes (method: string, path: string, app: App): Suggestion[] {
  const words = segmentsOf(path).slice(0, MAX_SEGMENTS).map(({ text }) => unescape(text).slice(0, MAX_SEGMENT_LENGTH))
  const candidates = [...methodsByUrl(endpointsOf(app))].flatMap(([url, methods]) => {
    const fit = fitOf(words, path, url)
    if (fit === undefined) return []
    if (methods.has(method)) return [{ ...fit, method, url }]
    // Fastify adds a HEAD route for each GET route.
    if (methods.has('GET')) methods.delete('HEAD')
    return [...methods].map(other => ({ ...withDifference(fit, 'method'), method: other, url }))
  })
  candidates.sort((one, other) => one.cost - other.cost || one.url.length - other.url.length)
  const limit = Math.min(MAX_COST, (candidates[0]?.cost ?? 0) + MAX_SPREAD)
  return candidates.filter(({ cost }) => cost <= limit).slice(0, MAX_SUGGESTIONS)
}

/** A route that only serves as an error page can't be requested, so it is never the one that was meant. */
function endpointsOf ({ earlyRoutes, routes, index }: App): Endpoint[] {
  const declared = routes.flatMap(({ url, options }) => [options.method].flat().map(method => ({ method, url })))
  return [...earlyRoutes, ...declared].filter(({ method, url }) => !index.errorPages.get(method)?.includes(url))
}

function methodsByUrl (routes: readonly Endpoint[]): Map<string, Set<string>> {
  const methods = new Map<string, Set<string>>()
  for (const { method, url } of routes) methods.set(url, (methods.get(url) ?? new Set<string>()).add(method))
  return methods
}

function fitOf (words: string[], path: string, url: string): Fit | undefined {
  const pattern = segmentsOf(url)
  // A route for every URL, such as that of @fastify/cors, is close to none.
  if (pattern[0]?.text === '*') return undefined
  const start: Fit = { cost: 0, differences: [], changed: [], sharesWord: false }
  const [best] = align(words, pattern, start, true)
    .filter(({ sharesWord, cost }) => sharesWord || cost === 0)
    .sort((one, other) => one.cost - other.cost)
  const hasOtherSlashes = path.includes('//') || (path.endsWith('/') !== url.endsWith('/') && !url.endsWith('*'))
  return best && hasOtherSlashes ? withDifference(best, 'slash') : best
}

/** Every way to lay the rest of a path over the rest of a pattern, within the greatest cost. */
function align (words: string[], pattern: Segment[], fit: Fit, isAtStart: boolean): Fit[] {
  if (fit.cost > MAX_COST) return []
  const [word, ...laterWords] = words
  const [segment, ...laterSegments] = pattern
  if (segment?.text === '*' || (word === undefined && segment === undefined)) return [fit]

  const fits: Fit[] = []
  if (word !== undefined && segment !== undefined) {
    const paired = pair(word, segment, fit)
    if (paired !== undefined) fits.push(...align(laterWords, laterSegments, paired, false))
  }
  if (segment !== undefined) {
    const isOptional = segment.text.endsWith('?')
    const skipped = isOptional ? fit : withDifference(fit, isAtStart ? 'prefix' : 'missing', segment)
    fits.push(...align(words, laterSegments, skipped, isAtStart))
  }
  if (word !== undefined) {
    fits.push(...align(laterWords, pattern, withDifference(fit, isAtStart ? 'extraPrefix' : 'extra'), isAtStart))
  }
  return fits
}

function pair (word: string, segment: Segment, fit: Fit): Fit | undefined {
  if (isParameter(segment)) return fit
  const text = segment.text.replaceAll('::', ':')
  const shared = { ...fit, sharesWord: true }
  if (word === text) return shared
  const [typed, meant] = [word.toLowerCase(), text.toLowerCase()]
  if (typed === meant) return withDifference(shared, 'case', segment)
  return isSlip(typed, meant) ? withDifference(shared, 'spelling', segment) : undefined
}

function isSlip (typed: string, meant: string): boolean {
  const edits = distance(typed, meant)
  const length = Math.max(typed.length, meant.length)
  // Two letters that have changed places count as two edits, and are one slip.
  const isSwap = edits === 2 && [...typed].sort().join('') === [...meant].sort().join('')
  return isSwap || (edits < length && edits <= Math.max(1, length / 3))
}

function withDifference (fit: Fit, difference: Difference, segment?: Segment): Fit {
  // A prefix of several segments is one mistake.
  const isPrefix = difference === 'prefix' || difference === 'extraPrefix'
  const cost = isPrefix && fit.differences.includes(difference) ? 1 : COSTS[difference]
  return {
    ...fit,
    cost: fit.cost + cost,
    differences: [...new Set([...fit.differences, difference])],
    changed: segment === undefined ? fit.changed : [...fit.changed, segment.place]
  }
}

function isParameter ({ text }: Segment): boolean {
  return /[:*]/.test(text.replaceAll('::', ''))
}

function segmentsOf (path: string): Segment[] {
  return path.split('/').map((text, place) => ({ text, place })).filter(({ text }) => text !== '')
}
