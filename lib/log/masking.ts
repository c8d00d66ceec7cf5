// The rules that hold for any text, whichever library an error is from.
import { embeddedStatement, scan } from '../libraries/index.js'
import { clipMiddle, isTooLongToSearch, MASK, MAX_SEARCHED_LENGTH, MAX_TEXT_LENGTH } from '../util/text.js'
import type { Secrets } from './secrets.js'

const MAY_HOLD_VALUE = /[=(']/

/** Up to this length, the end of a text can be kept. It takes a look at all that lies before it. */
const MAX_LENGTH_WITH_END = 65_536
/** Any character but those of words and lists may start or end a secret. */
const MAY_DELIMIT = /[^\w\s.,\u00c0-\uffff-]/

/** A text for the log, of at most `limit` characters. The work doesn't grow with its length. */
export function maskText (text: string, secrets: Secrets, limit = MAX_TEXT_LENGTH): string {
  if (text.length <= MAX_TEXT_LENGTH) return clipMiddle(maskStatement(maskAddresses(secrets.removeFrom(text))), limit)
  return clipMiddle(secrets.maskOnce(text, maskLongText), limit)
}

function maskLongText (text: string, secrets: Secrets): string {
  if (!isTooLongToSearch(text)) return maskStatement(maskAddresses(secrets.removeFrom(text)))
  // Whatever is open at the cut stays open to the end, if nothing in between can close it or open something else.
  const isPlainAfterCut = text.length <= MAX_LENGTH_WITH_END && !MAY_DELIMIT.test(text.slice(MAX_TEXT_LENGTH))
  if (isPlainAfterCut && secrets.isEmpty) {
    const ends = clipMiddle(text, MAX_SEARCHED_LENGTH)
    if (!mayHoldAddress(ends)) return maskStatement(ends, true)
  }
  const reason = secrets.reasonAtEndOf(text)
  return `${maskStatement(maskStart(text, secrets), true)}…${reason === undefined ? '' : ` ${maskText(reason, secrets)}`}`
}

/** The frames of a stack. They quote no statement. */
export function maskFrames (frames: string, secrets: Secrets): string {
  return isTooLongToSearch(frames) ? `${maskStart(frames, secrets)}…` : maskAddresses(secrets.removeFrom(frames))
}

/** The start of a text that is too long to search, without anything that the cut has made unrecognisable. */
function maskStart (text: string, secrets: Secrets): string {
  const start = secrets.removeFromStart(text.slice(0, MAX_SEARCHED_LENGTH)).replace(/[\uD800-\uDBFF]$/, '')
  const lastWord = Math.max(start.lastIndexOf(' '), start.lastIndexOf('\n')) + 1
  // A password may have lost its @, and a query its =.
  const doubt = /:\/\/(?![^:/@?#]{0,256}(?::\d+)?[/?#])|\?/.exec(start.slice(lastWord))
  return maskAddresses(doubt === null ? start : start.slice(0, lastWord + doubt.index + doubt[0].length))
}

function maskStatement (text: string, isCut = false): string {
  const statement = isCut || MAY_HOLD_VALUE.test(text) ? embeddedStatement(text, isCut) : undefined
  return statement ? text.replace(statement.text, () => scan(statement).masked) : text
}

/** An address ends at a space, or where its string ends in compact JSON. */
function maskAddresses (text: string): string {
  if (!mayHoldAddress(text)) return text
  return text.split(/(\s+|\\?["'][,}\]])/).map(word => {
    return mayHoldAddress(word) ? withoutQuery(/[@;]/.test(word) ? withoutCredentials(word) : word) : word
  }).join('')
}

/** Every stack is asked this, and a pattern reads it several times more slowly. */
function mayHoldAddress (text: string): boolean {
  return text.includes(';') || (text.includes('/') && (text.includes('?') || hasRemoteScheme(text)))
}

function hasRemoteScheme (text: string): boolean {
  for (let at = text.indexOf('://'); at !== -1; at = text.indexOf('://', at + 1)) {
    if (!text.endsWith('file', at)) return true
  }
  return false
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
