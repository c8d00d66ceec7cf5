import { isHttpError } from '../errors/http-error.js'
import type { Members } from '../util/values.js'
import { fastifyErrors, FRAMEWORKS } from './frameworks.js'
import { HTTP_CLIENTS } from './http-clients.js'
import { LAYERS } from './layers.js'
import type { Library } from './library.js'
import { LOGINS } from './logins.js'
import { NOSQL } from './nosql.js'
import { ORMS, slonik } from './orms.js'
import { postgrest } from './postgres.js'
import { prisma, quotedPrisma } from './prisma.js'
import { otherSql, SQL_DRIVERS } from './sql-drivers.js'

/** The first that matches counts. An ORM goes before the drivers, since it may copy their members. */
const LIBRARIES: Library[] = [
  fastifyErrors, ...HTTP_CLIENTS, ...ORMS, prisma, ...SQL_DRIVERS, slonik, postgrest, ...NOSQL, ...LAYERS,
  ...FRAMEWORKS
]

/** These know an error by what its texts quote. Any error can quote a driver, even one of the plugin's own. */
const QUOTATIONS = [quotedPrisma, otherSql]
const ONLY_FOR_THE_LOG = [...LOGINS, ...QUOTATIONS]

/** Most crashes are a mere `Error` or `TypeError`, and every library gives its errors a class or a member. */
export function hasNoClassOrMembers (error: Members): boolean {
  const prototype = Reflect.getPrototypeOf(error)
  if (prototype !== Error.prototype && prototype !== TypeError.prototype) return false
  // Unlike `Object.keys`, this makes no list.
  for (const name in error) if (Object.hasOwn(error, name)) return false
  return true
}

export function findLibrary (error: Members): Library | undefined {
  if (isHttpError(error) || hasNoClassOrMembers(error)) return undefined
  return LIBRARIES.find(library => library.matches(error))
}

/** The log also has to know errors whose library says nothing about their status. */
export function findLibraryForLog (error: Members): Library | undefined {
  return (isHttpError(error) ? QUOTATIONS : ONLY_FOR_THE_LOG).find(library => library.matches(error))
}
