// Finds the errors that a wrapper keeps in a member of its own choosing, and not in `cause`.
import { isHttpError } from '../errors/http-error.js'
import { MAX_TEXT_LENGTH, searchedPartOf } from '../util/text.js'
import { isObject, listOf, membersOf, type Members } from '../util/values.js'
import type { Inspection } from './inspect.js'
import { hasNoClassOrMembers } from './known.js'
import { showsSql } from './sql-drivers.js'

const MAX_DEPTH = 3
const MAX_MEMBERS = 32
/** How many errors one search looks at. */
const MAX_SEARCHED = 128

/** The names under which an error keeps the one that it stands for. */
const UNDERLYING = new RegExp(`^_?(${[
  '(cause|orig|original|native|inner|underlying|wrapped)_?(err|error|exception|cause)?',
  '(nested|parent|root|source|base|raw|internal)_?(err|error|exception|cause)',
  '(driver|db|database|sql|query|pg|postgres|mysql|sqlite|mongo|prisma)_?(err|error|exception)'
].join('|')})$`, 'i')
/** These say as much only on the error itself. Further in, they may be the outcome of any other step. */
const UNDERLYING_AT_TOP = /^_?(err|error|exception|failure|reason|parent|source|nested)$/
/** The names under which an error keeps others that went before it, whatever its message quotes. */
const EARLIER = /prev|prior|earlier|attempt|retr[yi]|tries|last|history|suppress/i

/** How many more errors a search may look at. */
interface Search { left: number }

/** The database's error that a wrapper stands for. An `HttpError` has `cause` for that. */
export function findDatabaseError (wrapper: Inspection): Inspection | undefined {
  const { value } = wrapper
  if (!isObject(value) || isHttpError(value) || hasNoClassOrMembers(value)) return undefined
  return searchMembers(wrapper, { left: MAX_SEARCHED })
}

function searchMembers (wrapper: Inspection, search: Search): Inspection | undefined {
  const { members } = wrapper
  if (typeof members.message !== 'string' || wrapper.refusesAppsValue) return undefined
  const [wrapped, gathered] = [errorsWrappedIn(members), errorsGatheredIn(members)]
  // A TypeError, or a failed system call, may keep a driver's error nearby. That error is not what went wrong.
  if (wrapped.length + gathered.length === 0 || ['programming', 'system'].includes(wrapper.origin.name)) {
    return undefined
  }
  for (const inner of wrapped) {
    const found = searchError(wrapper.related(inner), search)
    if (found !== undefined) return found
  }
  // One status can answer for a batch only if all of it has failed in the same way.
  const batch = gathered.map(inner => searchError(wrapper.related(inner), search))
  const kinds = new Set(batch.map(found => found && (found.databaseProblem?.kind ?? found.members.code)))
  return kinds.size === 1 ? batch[0] : undefined
}

/** The error itself if it says what the database has objected to, and else the one further in that does. */
function searchError (error: Inspection, search: Search): Inspection | undefined {
  if (!isObject(error.value) || --search.left < 0) return undefined
  if (error.databaseProblem !== undefined) return error
  const { cause, library, members } = error
  const inner = cause === undefined ? searchMembers(error, search) : searchError(cause, search)
  const isOfDatabase = library === undefined ? showsSql(members) : library.kind === 'database'
  return inner ?? (isOfDatabase ? error : undefined)
}

/**
 * The errors that this one shows itself to stand for: it names them as the underlying error, or repeats their message
 * or their code. Any other error in its members is merely kept nearby. No getter is run.
 */
function errorsWrappedIn (wrapper: Members, holder: object = wrapper, depth = 0): Error[] {
  // Some wrappers hide the member from `Object.keys`. Reading `stack` would make Node write it out.
  return Object.getOwnPropertyNames(holder).filter(name => name !== 'stack').slice(0, MAX_MEMBERS).flatMap(name => {
    const value: unknown = Reflect.getOwnPropertyDescriptor(holder, name)?.value
    if (!isObject(value) || EARLIER.test(name)) return []
    if (!(value instanceof Error)) {
      const isRecord = Reflect.getPrototypeOf(value) === Object.prototype
      return isRecord && depth + 1 < MAX_DEPTH ? errorsWrappedIn(wrapper, value, depth + 1) : []
    }
    const isNamed = UNDERLYING.test(name) || (depth === 0 && UNDERLYING_AT_TOP.test(name))
    return isNamed || repeats(wrapper, value) ? [value] : []
  })
}

/** The errors of a batch, which the wrapper stands for all together. */
function errorsGatheredIn (wrapper: Members): unknown[] {
  const errors = listOf(wrapper.errors).slice(0, MAX_MEMBERS)
  const isAggregate = wrapper instanceof AggregateError || wrapper.name === 'AggregateError'
  return isAggregate || repeats(wrapper, errors[0]) ? errors : []
}

function repeats (wrapper: Members, inner: unknown): boolean {
  if (!(inner instanceof Error)) return false
  const { code } = membersOf(inner)
  if (code !== undefined && code === wrapper.code) return true
  const start = String(inner.message).slice(0, MAX_TEXT_LENGTH)
  return start !== '' && searchedPartOf(String(wrapper.message)).includes(start)
}
