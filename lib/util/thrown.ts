/** Carries any other value past `reply.send`, which takes only an `Error` for a failure. */
class ThrownValue extends Error {
  constructor (value: unknown) {
    super('A value that is not an Error was thrown', { cause: value })
  }
}

export function isError (value: unknown): value is Error {
  try {
    return value instanceof Error
  } catch {
    // A revoked proxy throws even here.
    return false
  }
}

export function toError (value: unknown): Error {
  return isError(value) ? value : new ThrownValue(value)
}

export function fromError (error: unknown): unknown {
  return isError(error) && error instanceof ThrownValue ? error.cause : error
}
