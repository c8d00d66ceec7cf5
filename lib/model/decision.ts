import type { RequestPart } from '../fastify/ajv.js'
import type { Inspection } from '../libraries/index.js'
import type { Mapping } from '../pipeline/classify/map-error.js'
import type { Failure } from './failure.js'

/** Where the status of a failure was settled, with what it takes to say why. */
export type Decision =
  /** The guard. With `hidesRoute`, its 404 must look like an unknown URL. */
  | { readonly by: 'access', readonly hidesRoute?: true }
  /** `findConstraints` names those of the routes that have this method and path, and that the request doesn't meet. */
  | { readonly by: 'router', readonly findConstraints?: () => string[] }
  | { readonly by: 'validation', readonly part: RequestPart }
  | ByMapping
  /** The error itself, or else this cause of it. */
  | { readonly by: 'error', readonly cause?: Inspection }
  | ByReplyCode
  | ByErrorHandler
  | { readonly by: 'connection', readonly closedBy: 'client' | 'timeout' | 'slow request' | 'shutdown' }
  | { readonly by: 'default' }

export interface ByMapping {
  readonly by: 'mapping'
  readonly mapping: Mapping
  /** The thrown error, or the cause of it that the mapping has matched. */
  readonly matched: Inspection
  /** Whether the app has named this error, as opposed to `databaseMappings` or a mapping of `Error` itself. */
  readonly kind: 'own' | 'built-in' | 'catch-all'
  /** Whether the client is told of another error than the one that was thrown. */
  readonly replaces: boolean
}

export interface ByReplyCode {
  readonly by: 'app'
  readonly through: 'reply.code'
  /** When the app has set the status. Without an error, it has sent no body. */
  readonly when: 'without an error' | 'before the error' | 'after the error' | 'for a response that failed'
}

interface ByErrorHandler {
  readonly by: 'app'
  readonly through: 'error handler'
  /** What the pipeline would have made of the error. */
  readonly before: Failure
  /** Whether the handler was given a stand-in for a crash of the guard. */
  readonly isWithheld: boolean
}

export const BY_ACCESS: Decision = { by: 'access' }
export const BY_HIDING: Decision = { by: 'access', hidesRoute: true }
export const BY_ROUTER: Decision = { by: 'router' }
export const BY_ERROR: Decision = { by: 'error' }
export const BY_DEFAULT: Decision = { by: 'default' }

/** Whether nobody has given this error a status of its own. */
export function isUnexpected ({ decision }: Failure): boolean {
  return decision.by === 'default' || (decision.by === 'mapping' && decision.kind === 'catch-all')
}

export function isUnknownUrl ({ decision, status }: Failure): boolean {
  return status === 404 && (decision.by === 'router' || (decision.by === 'access' && decision.hidesRoute === true))
}

/** Whether a mapping has put another error in the place of the one that was thrown. */
export function isReplaced ({ decision }: Failure): boolean {
  return decision.by === 'mapping' && decision.replaces
}

/** Whether the status is from a mapping or from a cause, so that the thrown error doesn't describe the response. */
export function isIndirect ({ decision }: Failure): boolean {
  return decision.by === 'mapping' || (decision.by === 'error' && decision.cause !== undefined)
}
