// Which members may be logged of a known library's error, and of any cause. All others are left out.
import { isSystemError, SYSTEM_FACTS, type Library } from '../libraries/index.js'
import type { Members } from '../util/values.js'

/** Member names, each with those that are listed inside it. A name with nothing inside it is the end of a path. */
export type Listing = Map<string, Listing>

export function listingOf (error: Members, library: Library | undefined): Listing {
  const listing: Listing = new Map()
  for (const path of ['code', ...isSystemError(error) ? SYSTEM_FACTS : [], ...library?.logged ?? []]) {
    let outer = listing
    for (const name of path.split('.')) {
      const inner = outer.get(name) ?? new Map<string, Listing>()
      outer.set(name, inner)
      outer = inner
    }
  }
  return listing
}
