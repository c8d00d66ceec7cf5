import { isUtf8 } from 'node:buffer'
import createError from '@fastify/error'
import type { FastifyBodyParser, FastifyInstance } from 'fastify'
import type { Scope } from '../model/scope.js'
import { InvalidOption } from '../model/start-up-errors.js'
import { findMistake, type Mistake } from './json-mistakes.js'

// The code is that of Fastify's own error, so that whatever an app does with that one still applies.
const InvalidJson = createError('FST_ERR_CTP_INVALID_JSON_BODY', '%s', 400)

const REPLACEMENT = '\uFFFD'
const ENCODED_REPLACEMENT = Buffer.from(REPLACEMENT)

/** Fastify's own parser, with the app's rules on poisoning. */
function defaultJsonParser (fastify: FastifyInstance): FastifyBodyParser<string> {
  const { onProtoPoisoning = 'error', onConstructorPoisoning = 'error' } = fastify.initialConfig
  return fastify.getDefaultJsonParser(onProtoPoisoning, onConstructorPoisoning)
}

/** The parser of `parseJson`. It looks for the cause only after Fastify's own has refused a body. */
function jsonParser (fastify: FastifyInstance): FastifyBodyParser<Buffer> {
  const parse = defaultJsonParser(fastify)

  return (request, bytes, done) => {
    // Many clients label every request as JSON, even one that has no body.
    if (bytes.length === 0 && request.routeOptions.schema?.body === undefined) return done(null, undefined)
    const text = bytes.toString()
    if (isWide(bytes)) {
      return done(new InvalidJson('The body is in UTF-16 or UTF-32 from line 1, column 1. Send it as UTF-8'))
    }
    if (!isUtf8(bytes)) {
      const position = positionOf(text, firstBadByte(text, bytes))
      return done(new InvalidJson(`The body has a byte that is not UTF-8 at ${position}. Send it as UTF-8`))
    }
    void parse(request, text, (error, body) => done(error && text !== '' ? explain(text, fastify) : error, body))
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

function explain (whole: string, { initialConfig }: FastifyInstance): Error {
  const { onProtoPoisoning, onConstructorPoisoning } = initialConfig
  // Fastify takes a byte-order mark, and an editor doesn't show one.
  const text = whole.replace(/^\uFEFF/, '')
  let poisoned: Mistake | undefined
  const mistake = findMistake(text, (name, parent, at) => {
    if (name === '__proto__' && onProtoPoisoning === 'error') poisoned ??= { cause: 'a forbidden __proto__ member', at }
    if (name === 'prototype' && parent === 'constructor' && onConstructorPoisoning === 'error') {
      poisoned ??= { cause: 'a forbidden constructor.prototype member', at }
    }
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

const JSON_TYPE = 'application/json'
const JSON_SUFFIX = /^[^;]+\+json\s*(;|$)/i

/** Applies `parseJson` where a scope has it otherwise than the one around it. */
export function setJsonParser (fastify: FastifyInstance, { options }: Scope, parent: Scope | undefined): void {
  const { parseJson = false } = options
  if (parseJson === (parent?.options.parseJson ?? false)) return
  if (!parseJson) {
    fastify.removeContentTypeParser([JSON_TYPE, JSON_SUFFIX])
    fastify.addContentTypeParser(JSON_TYPE, { parseAs: 'string' }, defaultJsonParser(fastify))
    return
  }
  try {
    fastify.addContentTypeParser(JSON_TYPE, { parseAs: 'buffer' }, jsonParser(fastify))
  } catch {
    throw new InvalidOption(`"parseJson" would replace the parser that this context has for ${JSON_TYPE}. Keep one`)
  }
  fastify.addContentTypeParser(JSON_SUFFIX, { parseAs: 'buffer' }, jsonParser(fastify))
}
