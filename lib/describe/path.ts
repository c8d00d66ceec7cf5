import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Members } from '../errors/values.js'
import { clip } from './clip.js'

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i

/** The path that the client asked for. The query, and the origin of an absolute URL, can hold secrets. */
export function pathOf ({ originalUrl, server }: FastifyRequest): string {
  const url = originalUrl.startsWith('/') ? originalUrl : originalUrl.replace(ORIGIN, '')
  const end = url.search(startsQueryAtSemicolon(server.initialConfig) ? /[?#;]/ : /[?#]/)
  return clip(end === -1 ? url : url.slice(0, end))
}

function startsQueryAtSemicolon ({ useSemicolonDelimiter, routerOptions }: FastifyInstance['initialConfig']): boolean {
  return useSemicolonDelimiter === true || (routerOptions as Members | undefined)?.useSemicolonDelimiter === true
}
