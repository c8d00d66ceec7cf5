import { isUtf8 } from 'node:buffer'
import createError from '@fastify/error'
import type { FastifyBodyParser, FastifyInstance } from 'fastify'

// The code is that of Fastify's own error, so that whatever an app does with that one still applies.
const InvalidJson = createError('FST_ERR_CTP_INVALID_JSON_BODY', '%s', 400)

const REPLACEMENT = '\uFFFD'
const ENCODED_REPLACEMENT = Buffer.from(REPLACEMENT)

/** Fastify's own parser, with the app's rules on poisoning. */
export function stockJsonParser (fastify: FastifyInstance): FastifyBodyParser<string> {
  const { onProtoPoisoning = 'error', onConstructorPoisoning = 'error' } = fastify.initialConfig
  return fastify.getDefaultJsonParser(onProtoPoisoning, onConstructorPoisoning)
}

/** The parser of `parseJson`. It looks for the cause only after Fastify's own has refused a body. */
export function jsonParser (fastify: FastifyInstance): FastifyBodyParser<Buffer> {
  const parse = stockJsonParser(fastify)
  const forbidsProto = fastify.initialConfig.onProtoPoisoning === 'error'

  return (request, bytes, done) => {
    const text = bytes.toString()
    if (isWide(bytes)) {
      return done(new InvalidJson('The body is in UTF-16 or UTF-32 from line 1, column 1. Send it as UTF-8'))
    }
    if (!isUtf8(bytes)) {
      const position = positionOf(text, firstBadByte(text, bytes))
      return done(new InvalidJson(`The body has a byte that is not UTF-8 at ${position}. Send it as UTF-8`))
    }
    void parse(request, text, (error, body) => done(error && text !== '' ? explain(text, forbidsProto) : error, body))
  }
}

/**
 * JSON starts with an ASCII character, which has a zero byte in these encodings, or else with their byte-order
 * mark.
 */
function isWide ([first, second]: Buffer): boolean {
  return first === 0 || second === 0 || (first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff)
}

/** Where decoding has put a replacement character that wasn't one in the bytes. */
function firstBadByte (text: string, bytes: Buffer): number {
  let at = -1
  let offset = 0
  do {
    const from = at + 1
    at = text.indexOf(REPLACEMENT, from)
    offset += Buffer.byteLength(text.slice(from, at + 1))
  } while (bytes.subarray(offset - ENCODED_REPLACEMENT.length, offset).equals(ENCODED_REPLACEMENT))
  return at
}

function explain (whole: string, forbidsProto: boolean): Error {
  // Fastify takes a byte-order mark, and an editor doesn't show one.
  const text = whole.replace(/^\uFEFF/, '')
  let poisoned: Mistake | undefined
  let inConstructor = false
  const mistake = findMistake(text, (written, at) => {
    const name = written.includes('\\') ? JSON.parse(written) as string : written.slice(1, -1)
    if (name === '__proto__' && forbidsProto) poisoned ??= { cause: 'a forbidden __proto__ member', at }
    if (name === 'prototype' && inConstructor) poisoned ??= { cause: 'a forbidden constructor.prototype member', at }
    inConstructor ||= name === 'constructor'
  })
  const { cause, at } = (mistake ?? poisoned) as Mistake
  return new InvalidJson(`The body is not valid JSON: ${cause} at ${positionOf(text, at)}`)
}

function positionOf (text: string, at: number): string {
  const lineEnd = /\r\n?|\n/g
  let line = 1
  let lineStart = 0
  for (; lineEnd.test(text) && lineEnd.lastIndex <= at; line++) lineStart = lineEnd.lastIndex
  return `line ${line}, column ${at - lineStart + 1}`
}

// Finds where a text stops being JSON, and why. The errors of `JSON.parse` quote the text, often have no
// position, and are worded differently in each version of Node.

export interface Mistake {
  cause: string
  /** The offset in the text. */
  at: number
}

/** What may come next. */
type Expected = 'value' | 'value or ]' | 'name' | 'name or }' | 'colon' | 'comma or end'

const SPACE = /[ \t\r\n]*/y
const SCALAR = /(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)(?![\w.])/y
// eslint-disable-next-line no-control-regex -- JSON forbids exactly these in a string
const PLAIN_CHARACTERS = /[^"\\\x00-\x1f]*/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y

/** What people write that isn't JSON, wherever it stands. */
const HABITS: [pattern: RegExp, cause: string][] = [
  [/\/[/*]|#/y, 'a comment'],
  [/```/y, 'a Markdown code fence'],
  [/'/y, 'a single quote where a double quote belongs'],
  [/[\u2018-\u201f]/y, 'a typographic quote where a double quote belongs'],
  [/[\u00a0\u2000-\u200b\u202f\u3000\ufeff]/y, 'a no-break space or another invisible character']
]

const OTHERWISE: Record<Expected, string> = {
  value: 'a value that JSON does not have',
  'value or ]': 'a value that JSON does not have',
  name: 'a member name that is not in double quotes',
  'name or }': 'a member name that is not in double quotes',
  colon: 'a missing colon',
  'comma or end': 'a missing comma or a wrong closing bracket'
}

/** Reads the text once, without recursion. `onName` hears of each member name as it is written. */
export function findMistake (text: string, onName: (name: string, at: number) => void): Mistake | undefined {
  const endOf = (pattern: RegExp, from: number): number | undefined => {
    pattern.lastIndex = from
    return pattern.test(text) ? pattern.lastIndex : undefined
  }
  // Most tokens have no space before them, and a comparison costs far less than a pattern.
  const afterSpace = (from: number): number => text.charCodeAt(from) > 0x20 ? from : endOf(SPACE, from) as number
  const closers: string[] = []
  let expected = 'value' as Expected
  let comma: number | undefined

  for (let at = afterSpace(0); at < text.length; at = afterSpace(at)) {
    const character = text[at]
    const wantsName: boolean = expected === 'name' || expected === 'name or }'
    const wantsValue = expected === 'value' || expected === 'value or ]'
    const mayClose = expected === 'value or ]' || expected === 'name or }' || expected === 'comma or end'
    const commaBefore = comma
    comma = undefined

    if (mayClose && character === closers.at(-1)) {
      closers.pop()
      expected = 'comma or end'
      at++
    } else if (character === ',' && expected === 'comma or end' && closers.length > 0) {
      expected = closers.at(-1) === '}' ? 'name' : 'value'
      comma = at++
    } else if (character === ':' && expected === 'colon') {
      expected = 'value'
      at++
    } else if ((character === '{' || character === '[') && wantsValue) {
      closers.push(character === '{' ? '}' : ']')
      expected = character === '{' ? 'name or }' : 'value or ]'
      at++
    } else if (character === '"' && (wantsName || wantsValue)) {
      const end = endOfString(text, at, endOf)
      if (typeof end !== 'number') return end
      if (wantsName) onName(text.slice(at, end), at)
      expected = wantsName ? 'colon' : 'comma or end'
      at = end
    } else {
      const end = wantsValue ? endOf(SCALAR, at) : undefined
      if (end !== undefined) {
        expected = 'comma or end'
        at = end
        continue
      }
      if (commaBefore !== undefined && character === closers.at(-1)) {
        return { cause: 'a trailing comma', at: commaBefore }
      }
      const isAfterEnd = closers.length === 0 && expected === 'comma or end'
      const habit = HABITS.find(([pattern]) => endOf(pattern, at) !== undefined)?.[1]
      return { cause: habit ?? (isAfterEnd ? 'more text after the end of the value' : OTHERWISE[expected]), at }
    }
  }
  const isWhole = closers.length === 0 && expected === 'comma or end'
  return isWhole ? undefined : { cause: 'an unexpected end', at: text.length }
}

function endOfString (
  text: string, start: number, endOf: (pattern: RegExp, from: number) => number | undefined
): number | Mistake {
  let at = endOf(PLAIN_CHARACTERS, start + 1) as number
  while (text[at] === '\\') {
    const end = endOf(ESCAPE, at)
    if (end === undefined) return { cause: 'a backslash that starts no valid escape', at }
    at = endOf(PLAIN_CHARACTERS, end) as number
  }
  if (text[at] === '"') return at + 1
  if (at === text.length) return { cause: 'a string that is never closed', at: start }
  return { cause: 'a line break or another control character inside a string', at }
}
