import { isObject } from './values.js'

const MAX_CAUSES = 16

/** The causes of an error, nearest first, up to the limit or the first repeat. */
export function causesOf (error: unknown): unknown[] {
  const causes: unknown[] = []
  for (let link = error; isObject(link) && causes.length < MAX_CAUSES;) {
    link = link.cause
    if (link === undefined || link === error || causes.includes(link)) break
    causes.push(link)
  }
  return causes
}
