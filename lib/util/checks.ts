// Small checks, from which those of the options are put together.
import { isObject, type Members } from './values.js'

/** Says what is wrong with the value at `path`, or nothing. */
export type Check = (value: unknown, path: string) => string | undefined

export function is (expected: string, test: (value: unknown) => boolean): Check {
  return (value, path) => test(value) ? undefined : `"${path}" must be ${expected}, not ${show(value)}`
}

export const aBoolean = is('true or false', value => typeof value === 'boolean')
export const aFunction = is('a function', value => typeof value === 'function')
export const aString = is('a non-empty string', value => typeof value === 'string' && value !== '')
export const anything: Check = () => undefined

export function isPlainObject (value: unknown): value is Members {
  return isObject(value) && !Array.isArray(value) && !(Symbol.iterator in value) && typeof value.then !== 'function'
}

/** Looks inside a value that is an object, and otherwise checks it as it is. */
export function objectOr (inside: Check, otherwise: Check): Check {
  return (value, path) => isPlainObject(value) ? inside(value, path) : otherwise(value, path)
}

export function arrayOf (item: Check, { atLeastOne = false } = {}): Check {
  const isLongEnough = (value: unknown) => Array.isArray(value) && (!atLeastOne || value.length > 0)
  const list = is(atLeastOne ? 'a non-empty array' : 'an array', isLongEnough)
  return allOf(list, (value, path) => {
    return firstProblem(Array.from(value as unknown[], (each, index) => item(each, `${path}[${index}]`)))
  })
}

/** An object whose keys follow a pattern. A member that is `undefined` counts as left out. */
export function recordOf (allowedKeys: string, checkFor: (key: string) => Check | undefined): Check {
  return objectOr(
    (value, path) => firstProblem(Object.entries(value as Members).map(([key, member]) => {
      if (member === undefined) return undefined
      const memberPath = path === '' ? key : `${path}.${key}`
      const check = checkFor(key)
      return check === undefined ? `"${memberPath}" is unknown. Allowed: ${allowedKeys}` : check(member, memberPath)
    })),
    is('an object', () => false)
  )
}

export function shape (members: Record<string, Check>): Check {
  return recordOf(Object.keys(members).join(', '), key => Object.hasOwn(members, key) ? members[key] : undefined)
}

export function allOf (...checks: Check[]): Check {
  return (value, path) => {
    return checks.reduce<string | undefined>((problem, check) => problem ?? check(value, path), undefined)
  }
}

function firstProblem (problems: (string | undefined)[]): string | undefined {
  return problems.find(problem => problem !== undefined)
}

/** Names a value without printing what an object holds, which could be a secret. */
function show (value: unknown): string {
  if (typeof value === 'string') return value.length > 30 ? 'this string' : `'${value}'`
  if (typeof value === 'function') return 'a function'
  if (Array.isArray(value)) return value.length === 0 ? 'an empty array' : 'an array'
  return isObject(value) ? 'this object' : String(value)
}

export const isFunction = (value: unknown) => typeof value === 'function'
export const matches = (pattern: RegExp) => (value: unknown) => typeof value === 'string' && pattern.test(value)
export const has = (name: string, check: Check): Check => (value, path) => check((value as Members)[name], `${path}.${name}`)
export const quoted = (names: readonly string[]) => names.map(name => `'${name}'`).join(', ')
