import type { AuthOptions } from '../../types/with-jwt.js'
import { aBoolean, aFunction, allOf, arrayOf, aString, is, isFunction, isPlainObject, matches, objectOr, quoted, recordOf, shape, type Check } from '../util/checks.js'
import type { Members } from '../util/values.js'

const names = arrayOf(aString, { atLeastOne: true })

export const requirement = allOf(
  shape({ roles: names, permissions: names }),
  // `{ roles: undefined, permissions }` is more often a mistake than a wish to drop the roles.
  is('given roles or permissions, none of them undefined', value => {
    const lists = Object.values(value as Members)
    return lists.length > 0 && !lists.includes(undefined)
  })
)

const RULES = ['public', 'authenticated', 'guest', 'deny', 'error-dispatch', 'optional']

export const accessRule = objectOr(requirement, is(
  `${quoted(RULES)}, { roles, permissions } or a function`,
  value => isFunction(value) || RULES.includes(value as string)
))

const headerText = is('a string of printable ASCII', matches(/^[\x20-\x7e]+$/))

const challengeParams = recordOf(
  'names of letters, digits, _ and -, other than realm and error',
  key => /^(?!(realm|error)$)[\w-]+$/i.test(key) ? headerText : undefined
)

const members: Record<keyof AuthOptions, Check> = {
  // The value isn't shown, since it may be the secret.
  jwt: (value, path) => typeof value === 'boolean' || isPlainObject(value)
    ? undefined
    : `"${path}" must be true, false or the options of @fastify/jwt`,
  strategies: arrayOf((value, path) => {
    return (Array.isArray(value) ? arrayOf(aFunction, { atLeastOne: true }) : aFunction)(value, path)
  }),
  access: accessRule,
  roles: aFunction,
  permissions: aFunction,
  hook: is('\'onRequest\' or \'preHandler\'', value => value === 'onRequest' || value === 'preHandler'),
  requireUser: aBoolean,
  realm: headerText,
  challenge: objectOr(
    shape({ params: challengeParams, scope: aBoolean }),
    is('false or { params, scope }', value => value === false)
  ),
  hideUnknownRoutes: aBoolean,
  security: arrayOf(recordOf('any key', () => arrayOf(aString)), { atLeastOne: true })
}

export const authOptions = shape(members)

/** Whether a value is a rule of ours that keeps somebody out. */
export function isGuardingRule (access: unknown): boolean {
  return access !== undefined && access !== 'public' && accessRule(access, 'access') === undefined
}
