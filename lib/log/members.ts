// What becomes of a member of an error, by its name and its place.
import { isHttpError } from '../errors/http-error.js'
import type { Library } from '../libraries/index.js'
import { isNamedLikeSecret } from '../util/secret-names.js'
import { clip } from '../util/text.js'
import type { Members } from '../util/values.js'

/** What becomes of a member: it is copied, masked, left out, or cut down to the method, address and status. */
export type Treatment = 'copy' | 'mask' | 'omit' | 'outline'

/** Where a member stands, as far as that says more about it than its name does. */
export interface Place {
  library?: Library | undefined
  /** Whether it is inside a validator's list of issues. */
  isInIssue?: boolean
  /** Whether it is a part of the request, and not of an error. */
  isInRequest?: boolean
}

export const ISSUE_LISTS = /^(issues|details|errors|inner|validation)$/
const REJECTED = /^(input|received|value|actual|instance|originalValue|rejectedValue)$/
/** Where a driver or an ORM that has no entry may keep a whole record. */
const RECORD = /^(fields|instance|record|row)$/
const BODY = /body|payload|headers?$|^(raw|rawPacket|text|responseText|data)$|(request|response|form|user)_?data$/i
const EXCHANGE = /^\$?(request|req|response|res|config|options)$/i
/** A number under such a name measures something, as `maxTokens` does, and is no PIN. */
const MEASURE = /tokens|keys|count|length|size|limit|total|^max|^min|ttl|timeout|attempts|retries|expir/i

export function treatmentOf (owner: Members, name: string, value: unknown, place: Place): Treatment {
  const { library, isInIssue } = place
  if (name.startsWith('_') || typeof value === 'function' || value === undefined) return 'omit'
  if (library?.values !== undefined && (library.values.includes(name) || RECORD.test(name))) return 'mask'
  if (isInIssue && REJECTED.test(name)) return 'mask'
  if (value === null || typeof value === 'boolean' || value instanceof Error) return 'copy'
  if (typeof value === 'number') return isNamedLikeSecret(name) && !MEASURE.test(clip(name)) ? 'mask' : 'copy'
  if (isNamedLikeSecret(name)) return 'mask'
  if (EXCHANGE.test(name)) return 'outline'
  // The `data` of an HttpError goes to the client anyway.
  return BODY.test(name) && !(name === 'data' && isHttpError(owner)) ? 'mask' : 'copy'
}
