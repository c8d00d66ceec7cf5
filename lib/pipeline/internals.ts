import { causesOf } from '../util/causes.js'
import { isObject, textOf } from '../util/values.js'
import { clip } from '../util/text.js'

const MAX_STACK_LENGTH = 8192

/** The class of a thrown object, or the type of any other value. */
export function exceptionOf (error: unknown): string {
  if (!isObject(error)) return error === null ? 'null' : typeof error
  return clip(textOf((error.constructor as { name?: unknown } | undefined)?.name) ?? 'Object')
}

export function messageOf (error: unknown): string {
  return isObject(error) ? textOf(error.message) ?? '' : String(error)
}

export function stackOf (error: unknown): string {
  return (isObject(error) ? textOf(error.stack) : undefined) ?? `${exceptionOf(error)}: ${messageOf(error)}`
}

export function traceOf (error: unknown): string {
  return [error, ...causesOf(error)].map(link => clip(stackOf(link), MAX_STACK_LENGTH)).join('\nCaused by: ')
}
