import type { FastifyInstance } from 'fastify'
import { InvalidOption } from '../settings/checks.js'
import type { Scope } from '../settings/scope.js'

/** Stops start-up if a page names a route that doesn't exist. */
export function checkPageRoutes (fastify: FastifyInstance, { pages }: Scope): void {
  fastify.addHook('onReady', async () => {
    for (const [key, url] of Object.entries(pages)) {
      if (typeof url !== 'string' || fastify.findRoute({ method: 'GET', url })) continue
      throw new InvalidOption(`"pages.${key}" names ${url}, but there is no such GET route`)
    }
  })
}
