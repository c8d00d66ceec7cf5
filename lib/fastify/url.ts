import type { FastifyInstance, FastifyRequest } from 'fastify'
import { clip, pathIn } from '../util/text.js'
import type { Members } from '../util/values.js'

/** The path that the client asked for. The query, and the origin of an absolute URL, can hold secrets. */
export function pathOf (request: FastifyRequest, target = request.originalUrl): string {
  const path = pathIn(target)
  const cutsAtSemicolon = path.includes(';') && startsQueryAtSemicolon(request.server.initialConfig)
  return clip(cutsAtSemicolon ? path.slice(0, path.indexOf(';')) : path)
}

function startsQueryAtSemicolon ({ useSemicolonDelimiter, routerOptions }: FastifyInstance['initialConfig']): boolean {
  return useSemicolonDelimiter === true || (routerOptions as Members | undefined)?.useSemicolonDelimiter === true
}
