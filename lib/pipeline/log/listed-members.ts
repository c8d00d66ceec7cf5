// Which members may be logged of a known library's error, and of any cause. All others are left out.
import { constants } from 'node:os'
import type { Family } from '../../libraries/family.js'
import type { Members } from '../../util/values.js'

/** Member names, each with those that are listed inside it. A name with nothing inside it is the end of a path. */
export type Listing = Map<string, Listing>

const SYSTEM_FACTS = ['errno', 'syscall', 'address', 'port', 'hostname', 'path', 'dest']

/** On any other error, an `address` or a `path` may be a customer's. */
function isSystemError ({ syscall, code }: Members): boolean {
  return typeof syscall === 'string' || (typeof code === 'string' && Object.hasOwn(constants.errno, code))
}

export function listingOf (error: Members, family: Family | undefined): Listing {
  const listing: Listing = new Map()
  for (const path of ['code', ...isSystemError(error) ? SYSTEM_FACTS : [], ...family?.logged ?? []]) {
    let outer = listing
    for (const name of path.split('.')) {
      const inner = outer.get(name) ?? new Map<string, Listing>()
      outer.set(name, inner)
      outer = inner
    }
  }
  return listing
}
