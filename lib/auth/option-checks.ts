import type { AuthOptions } from '../../types/with-jwt.js'
import { kindOf } from '../errors/throwable.js'
import { aBoolean, aFunction, allOf, arrayOf, aString, has, is, isFunction, isPlainObject, matches, objectOr, quoted, recordOf, shape, type Check } from '../util/checks.js'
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

export const accessRule: Check = objectOr(ruleObject([]), is(
  `${quoted(RULES)}, { roles, permissions } or a function`,
  value => isFunction(value) || RULES.includes(value as string)
))

const CONDITIONS = ['roles', 'permissions', 'check', 'allOf', 'anyOf']

/** `around` has the objects that this one stands in. */
function ruleObject (around: readonly unknown[]): Check {
  return (rule, path) => {
    if (around.includes(rule)) return `"${path}" is a rule that contains itself`
    const list = arrayOf(partOfRule([...around, rule]), { atLeastOne: true })
    const checks = {
      roles: names, permissions: names, check: aFunction, allOf: list, anyOf: list, name: aString, otherwise, throws
    }
    const members = rule as Members
    const conditions = CONDITIONS.filter(name => name in members)
    // A condition that is `undefined` by mistake would leave the rule weaker than it reads.
    const isComplete = conditions.length > 0 && conditions.every(name => members[name] !== undefined) &&
      Object.keys(members).every(name => Object.hasOwn(checks, name))
    const expected = 'given roles or permissions, or a check, allOf or anyOf, none of them undefined'
    return allOf(shape(checks), is(expected, () => isComplete))(rule, path)
  }
}

function partOfRule (around: readonly unknown[]): Check {
  return objectOr(ruleObject(around), is(
    'a rule that is an object, a function or \'authenticated\'', value => isFunction(value) || value === 'authenticated'
  ))
}

const otherwise = is('a status from 400 to 499, or a class made by defineError that has no data', value => {
  const kind = kindOf(value)
  return kind !== undefined && (typeof value === 'number' ? kind.status < 500 : kind.data === undefined)
})

export const throws = arrayOf(is('a status from 400 to 599, or a class made by defineError', value => !!kindOf(value)))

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
  always: partOfRule([]),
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

export const authOptions = allOf(shape(members), (auth, path) => {
  // Other options that are `undefined` inherit. This one would be left out, and the scope's routes would lack it.
  return 'always' in (auth as Members) ? has('always', members.always)(auth, path) : undefined
})

/** Whether a value is a rule of ours that keeps somebody out. */
export function isGuardingRule (access: unknown): boolean {
  return access !== undefined && access !== 'public' && accessRule(access, 'access') === undefined
}
