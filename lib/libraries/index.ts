import { isHttpError } from '../client/http-error.js'
import { isObject, type Members } from '../util/values.js'
import type { DatabaseFault, Family } from './family.js'
import { fastifyErrors, FRAMEWORKS } from './frameworks.js'
import { HTTP_CLIENTS } from './http-clients.js'
import { NOSQL } from './nosql.js'
import { ORMS, quotedPrisma } from './orms.js'
import { otherSql, SQL_DRIVERS } from './sql-drivers.js'

const MAX_CAUSES = 16

/** The first that matches counts. An ORM goes before the drivers, since it may copy their members. */
const FAMILIES: Family[] = [fastifyErrors, ...HTTP_CLIENTS, ...ORMS, ...SQL_DRIVERS, ...NOSQL, ...FRAMEWORKS]

export function familyOf (error: Members): Family | undefined {
  // Most crashes are a plain `Error`, and every library gives its errors a class or a member.
  const isPlain = Reflect.getPrototypeOf(error) === Error.prototype && Object.keys(error).length === 0
  return isPlain ? undefined : FAMILIES.find(family => family.matches(error))
}

/** The log also has to know errors whose library says nothing about their status. */
export function loggedFamilyOf (error: Members): Family | undefined {
  return familyOf(error) ?? [quotedPrisma, otherSql].find(family => family.matches(error))
}

export function databaseFaultOf (error: Members): DatabaseFault | undefined {
  return familyOf(error)?.fault?.(error)
}

/** The errors behind an error, nearest first, up to the limit or the first repeat. */
export function causesOf (error: unknown): unknown[] {
  return isObject(error) ? causesIn(error, familyOf(error)) : []
}

/** The same, where the error's family is known already. */
export function causesIn (error: unknown, family: Family | undefined): unknown[] {
  const causes: unknown[] = []
  for (let link = error; isObject(link) && causes.length < MAX_CAUSES;) {
    const cause = family?.inner?.(link) ?? link.cause
    // Some HTTP clients give the body of the response as the cause.
    const isBody = family?.kind === 'http-client' && !(cause instanceof Error)
    if (cause === undefined || isBody || cause === error || causes.includes(cause)) break
    causes.push(link = cause)
    family = isObject(link) ? familyOf(link) : undefined
  }
  return causes
}

/** Whether the system, a driver or a bug has raised the error, so that nobody worded it for a client. */
export function isCrash (error: unknown): boolean {
  if (!isObject(error) || isHttpError(error)) return false
  const family = familyOf(error)
  if (family?.kind === 'database') {
    const fault = family.fault?.(error)
    return fault?.kind !== 'not-found' && fault?.fields === undefined
  }
  return 'syscall' in error || 'severity' in error ||
    [TypeError, ReferenceError, AggregateError].some(errorClass => error instanceof errorClass)
}
