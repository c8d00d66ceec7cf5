// The rules that hold for any text and any member, whichever library an error is from.
import { isHttpError } from '../errors/http-error.js'
import { embeddedStatement, scan, type Library } from '../libraries/index.js'
import { isNamedLikeSecret } from '../util/secret-names.js'
import { clipMiddle, MASK, MAX_TEXT_LENGTH } from '../util/text.js'
import type { Members } from '../util/values.js'
import type { Secrets } from './secrets.js'

const SCHEME_END = /:\/\/(?<!file:\/\/)/i
const MAY_HOLD_VALUE = /[=(']/

export function maskText (text: string, secrets: Secrets, limit = MAX_TEXT_LENGTH): string {
  const masked = maskAddresses(secrets.removeFrom(text))
  const statement = MAY_HOLD_VALUE.test(masked) ? embeddedStatement(masked) : undefined
  return clipMiddle(statement ? masked.replace(statement.text, () => scan(statement).masked) : masked, limit)
}

/** An address ends at a space, or where its string ends in compact JSON. */
export function maskAddresses (text: string): string {
  if (!mayHoldAddress(text)) return text
  return text.split(/(\s+|\\?["'][,}\]])/).map(word => {
    return mayHoldAddress(word) ? withoutQuery(withoutCredentials(word)) : word
  }).join('')
}

/** Every stack is asked this, and one pattern with three alternatives reads it several times more slowly. */
function mayHoldAddress (text: string): boolean {
  return text.includes('?') || text.includes(';') || SCHEME_END.test(text)
}

function withoutCredentials (word: string): string {
  // A password may hold any character, so it is taken to run to the last @. Digits after the colon are a port.
  const end = word.lastIndexOf('@')
  const user = end === -1 ? null : /:\/\/[^:/@[]{0,256}:(?!\d+[/?#,"'])/.exec(word.slice(0, end))
  const masked = user === null ? word : word.slice(0, user.index) + user[0] + MASK + word.slice(end)
  // On the web the user is often the key itself.
  return masked.replace(/(https?:\/\/)[^/?#@]+@/gi, '$1').replace(/(;(?:password|pwd)=)[^;]*/gi, `$1${MASK}`)
}

function withoutQuery (word: string): string {
  const url = word.search(/(?<!file):\/\//)
  const start = url === -1 ? word.search(/(?:^|["'(])\//) : url
  const length = start === -1 ? -1 : word.slice(start).search(url === -1 ? /\?/ : /[?#]/)
  // After a path without an origin, a question mark may just end a question.
  if (length === -1 || (url === -1 && !word.includes('=', start + length))) return word
  return word.slice(0, start + length + 1) + MASK + (/["')>\]]{1,8}$/.exec(word.slice(-8))?.[0] ?? '')
}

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
  if (typeof value === 'boolean' || value instanceof Error) return 'copy'
  if (typeof value === 'number') return isNamedLikeSecret(name) && !MEASURE.test(name) ? 'mask' : 'copy'
  if (isNamedLikeSecret(name)) return 'mask'
  if (EXCHANGE.test(name)) return 'outline'
  // The `data` of an HttpError goes to the client anyway.
  return BODY.test(name) && !(name === 'data' && isHttpError(owner)) ? 'mask' : 'copy'
}
