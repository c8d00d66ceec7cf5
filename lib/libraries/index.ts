import { isHttpError } from '../client/http-error.js'
import { isObject, isThenable, type Members } from '../util/values.js'
import type { DatabaseFault, Family } from './family.js'
import { fastifyErrors, FRAMEWORKS } from './frameworks.js'
import { HTTP_CLIENTS } from './http-clients.js'
import { LOGINS } from './logins.js'
import { NOSQL } from './nosql.js'
import { ORMS, slonik } from './orms.js'
import { postgrest } from './postgres.js'
import { prisma, quotedPrisma } from './prisma.js'
import { otherSql, showsSql, SQL_DRIVERS } from './sql-drivers.js'
import { isSystemError } from './system.js'
import { errorsGatheredIn, errorsWrappedIn } from './wrappers.js'

const MAX_CAUSES = 16
/** How many errors one search for a driver's error looks at. */
const MAX_SEARCHED = 128

/** The first that matches counts. An ORM goes before the drivers, since it may copy their members. */
const FAMILIES: Family[] = [
  fastifyErrors, ...HTTP_CLIENTS, ...ORMS, prisma, ...SQL_DRIVERS, slonik, postgrest, ...NOSQL, ...FRAMEWORKS
]

const ONLY_FOR_THE_LOG = [...LOGINS, quotedPrisma, otherSql]

/** Most crashes are a plain `Error` or `TypeError`, and every library gives its errors a class or a member. */
function isPlain (error: Members): boolean {
  const prototype = Reflect.getPrototypeOf(error)
  if (prototype !== Error.prototype && prototype !== TypeError.prototype) return false
  // Unlike `Object.keys`, this makes no list.
  for (const name in error) if (Object.hasOwn(error, name)) return false
  return true
}

/** Whether an error is no more than a message and a stack, so that there is nothing to look for in it. */
export function isBare (error: unknown): error is Error {
  return isObject(error) && isPlain(error) && error.cause === undefined && error.errors === undefined
}

export function familyOf (error: Members): Family | undefined {
  return isPlain(error) ? undefined : FAMILIES.find(family => family.matches(error))
}

/** The log also has to know errors whose library says nothing about their status. */
export function loggedFamilyOf (error: Members): Family | undefined {
  return familyOf(error) ?? ONLY_FOR_THE_LOG.find(family => family.matches(error))
}

/** What a database has objected to, if this very error says so. Its causes are not asked. */
export function databaseFaultOf (error: Members): DatabaseFault | undefined {
  return faultIn(error, familyOf(error))
}

function faultIn (error: Members, family: Family | undefined): DatabaseFault | undefined {
  const isAppsFault = refusesAppsValue(error, family) || crashOfValidator(error, family) !== undefined
  return isAppsFault ? undefined : family?.fault?.(error)
}

/**
 * No request can hold a promise or a function. If a model refuses one, the app has forgotten an `await` or a call.
 * Whatever such an error wraps only follows from that mistake, so its chain of causes ends there.
 */
function refusesAppsValue (error: Members, family: Family | undefined): boolean {
  return family?.refused?.(error).some(value => typeof value === 'function' || isThenable(value)) === true
}

/** A model reports whatever its validators throw as a refused value, even a bug or a service that is down. */
function crashOfValidator (error: Members, family: Family | undefined): unknown {
  return family?.thrownByValidators?.(error).find(thrown => {
    return isObject(thrown) && (isCrash(thrown) || [thrown, ...causesOf(thrown)].filter(isObject).some(isOutage))
  })
}

function isOutage (error: Members): boolean {
  const kind = familyOf(error)?.kind
  if (kind === 'database') return isCrash(error)
  return kind === 'http-client' || isSystemError(error) || error.name === 'TimeoutError'
}

/** The errors behind an error, nearest first. They include a driver's error that a wrapper keeps in another member. */
export function causesOf (error: unknown): unknown[] {
  return isObject(error) ? causesIn(error, familyOf(error)) : []
}

/** The same, where the error's family is known already. */
export function causesIn (error: Members, family: Family | undefined): unknown[] {
  const causes = declaredCauses(error, family)
  // An error that has a cause has said what it wraps, so only the last link is searched.
  const last = causes.length === 0 ? error : causes.at(-1)
  if (!isObject(last) || isPlain(last)) return causes
  const found = databaseErrorIn(last, { left: MAX_SEARCHED })
  if (found === undefined || found === error || causes.includes(found)) return causes
  return [...causes, found, ...declaredCauses(found, familyOf(found))]
}

/** The chain that `cause` and the libraries' entries give, up to the limit or the first repeat. */
function declaredCauses (error: unknown, family: Family | undefined): unknown[] {
  const causes: unknown[] = []
  for (let link = error; isObject(link) && causes.length < MAX_CAUSES;) {
    const cause = causeOf(link, family)
    if (cause === undefined || cause === error || causes.includes(cause)) break
    causes.push(link = cause)
    family = isObject(link) ? familyOf(link) : undefined
  }
  return causes
}

/** The next link of the chain, as `cause` or the library's entry gives it. */
export function causeOf (error: Members, family: Family | undefined): unknown {
  if (family === undefined) return error.cause
  if (refusesAppsValue(error, family)) return undefined
  const cause = crashOfValidator(error, family) ?? family.inner?.(error) ?? error.cause
  // Some HTTP clients give the body of the response as the cause.
  return family.kind === 'http-client' && !(cause instanceof Error) ? undefined : cause
}

/** How many more errors a search may look at. */
interface Search { left: number }

/** The database's error that a wrapper stands for. A bug or a failed call stands for nothing but itself. */
function databaseErrorIn (wrapper: Members, search: Search): Members | undefined {
  if (typeof wrapper.message !== 'string' || isProgrammingError(wrapper) || 'syscall' in wrapper) return undefined
  if (refusesAppsValue(wrapper, familyOf(wrapper))) return undefined
  for (const inner of errorsWrappedIn(wrapper)) {
    const found = databaseErrorAt(inner, search)
    if (found !== undefined) return found
  }
  // One status can answer for a batch only if all of it has failed in the same way.
  const batch = errorsGatheredIn(wrapper).map(inner => databaseErrorAt(inner, search))
  const kinds = new Set(batch.map(found => found && (databaseFaultOf(found)?.kind ?? found.code)))
  return kinds.size === 1 ? batch[0] : undefined
}

/** The error itself if it says what the database has objected to, and else the one further in that does. */
function databaseErrorAt (error: unknown, search: Search): Members | undefined {
  if (!isObject(error) || --search.left < 0) return undefined
  const family = familyOf(error)
  if (faultIn(error, family) !== undefined) return error
  const cause = causeOf(error, family)
  const inner = cause === undefined ? databaseErrorIn(error, search) : databaseErrorAt(cause, search)
  const isOfDatabase = family === undefined ? showsSql(error) : family.kind === 'database'
  return inner ?? (isOfDatabase ? error : undefined)
}

/** Whether an ORM says that it found no record. That is no crash, but its message may quote the filter. */
export function foundNothing (error: unknown): boolean {
  return isObject(error) && databaseFaultOf(error)?.kind === 'not-found'
}

function isProgrammingError (error: Members): boolean {
  return error instanceof TypeError || error instanceof ReferenceError
}

/** Whether the system, a driver or a bug has raised this very error, so that nobody worded it for a client. */
export function isCrash (error: unknown): boolean {
  if (!isObject(error) || isHttpError(error)) return false
  const family = familyOf(error)
  if (family?.kind === 'database') {
    const fault = faultIn(error, family)
    return fault?.kind !== 'not-found' && fault?.fields === undefined
  }
  if ('syscall' in error || 'severity' in error) return true
  if (isProgrammingError(error) || error instanceof AggregateError) return true
  return family === undefined && showsSql(error)
}
