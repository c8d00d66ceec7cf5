import type { FastifyInstance } from 'fastify'
import { jsonParser, stockJsonParser } from '../lifecycle/json-parser.js'
import { InvalidOption } from '../settings/checks.js'
import type { Scope } from '../settings/scope.js'

const JSON_TYPE = 'application/json'
const JSON_SUFFIX = /^[^;]+\+json\s*(;|$)/i

/** Applies `parseJson` where a scope has it otherwise than the one around it. */
export function setJsonParser (fastify: FastifyInstance, { options }: Scope, parent: Scope | undefined): void {
  const { parseJson = false } = options
  if (parseJson === (parent?.options.parseJson ?? false)) return
  if (!parseJson) {
    fastify.removeContentTypeParser([JSON_TYPE, JSON_SUFFIX])
    fastify.addContentTypeParser(JSON_TYPE, { parseAs: 'string' }, stockJsonParser(fastify))
    return
  }
  try {
    fastify.addContentTypeParser(JSON_TYPE, { parseAs: 'buffer' }, jsonParser(fastify))
  } catch {
    throw new InvalidOption(`"parseJson" would replace the parser that this context has for ${JSON_TYPE}. Keep one`)
  }
  fastify.addContentTypeParser(JSON_SUFFIX, { parseAs: 'buffer' }, jsonParser(fastify))
}
