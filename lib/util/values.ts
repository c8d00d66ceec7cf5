/** The members of a value that nobody vouches for. */
export type Members = Record<PropertyKey, unknown>

export function isObject (value: unknown): value is Members {
  return typeof value === 'object' && value !== null
}

export function membersOf (value: unknown): Members {
  return isObject(value) ? value : {}
}

export function listOf (value: unknown): unknown[] {
  return Array.isArray(value) ? value : []
}

export function isThenable (value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === 'function'
}

export function isCode (value: unknown): value is string | number {
  return typeof value === 'string' || Number.isFinite(value)
}

export function isScalar (value: unknown): value is string | number | boolean | null {
  return isCode(value) || typeof value === 'boolean' || value === null
}

export function textOf (value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined
}

/** Passes on the result of a callback that has to be synchronous. */
export function synchronous<Result> (result: Result, callback: string): Result {
  if (!isThenable(result)) return result
  // Nobody will wait for this promise, and an unhandled attempt would end the process.
  result.then(undefined, () => {})
  throw new TypeError(`${callback} must not return a promise`)
}
