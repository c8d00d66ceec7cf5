import type { FastifyInstance, FastifyRequest } from 'fastify'
import { clip } from '../util/text.js'
import type { Members } from '../util/values.js'

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i

/** The path that the client asked for. The query, and the origin of an absolute URL, can hold secrets. */
export function pathOf (request: FastifyRequest, target = request.originalUrl): string {
  const url = target.startsWith('/') ? target : target.replace(ORIGIN, '')
  const cutsAtSemicolon = url.includes(';') && startsQueryAtSemicolon(request.server.initialConfig)
  const end = url.search(cutsAtSemicolon ? /[?#;]/ : /[?#]/)
  return clip(end === -1 ? url : url.slice(0, end))
}

function startsQueryAtSemicolon ({ useSemicolonDelimiter, routerOptions }: FastifyInstance['initialConfig']): boolean {
  return useSemicolonDelimiter === true || (routerOptions as Members | undefined)?.useSemicolonDelimiter === true
}
