import { clip } from './text.js'
import { isObject, textOf } from './values.js'

/** Carries a thrown value through Fastify, in an error that says nothing of it. The pipeline takes it out again. */
class Carrier extends Error {}

/** Stands in for a crash of the guard, so that an error handler which prints what it gets has nothing to give away. */
export class WithheldCrash extends Carrier {
  readonly statusCode = 500

  constructor (crash: unknown) {
    super('Internal Server Error', { cause: crash })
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

/** `reply.send` takes only an `Error` for a failure, and would send any other value as a response. */
export function asError (value: unknown): Error {
  return isError(value) ? value : new Carrier('A value that is not an Error was thrown', { cause: value })
}

/** The value that was thrown, whether or not it came in a carrier. */
export function unwrapThrown (error: unknown): unknown {
  return isError(error) && error instanceof Carrier ? error.cause : error
}

/** The class of a thrown object, or the type of any other value. */
export function classNameOf (error: unknown): string {
  if (!isObject(error)) return error === null ? 'null' : typeof error
  return clip(textOf((error.constructor as { name?: unknown } | undefined)?.name) ?? 'Object')
}

export function messageOf (error: unknown): string {
  return isObject(error) ? textOf(error.message) ?? '' : String(error)
}

export function stackOf (error: unknown): string {
  return (isObject(error) ? textOf(error.stack) : undefined) ?? `${classNameOf(error)}: ${messageOf(error)}`
}
