import type { FastifyInstance } from 'fastify'

/** The contexts around this one, from its parent to the root. A child context has its parent for a prototype. */
export function ancestorsOf (context: FastifyInstance): FastifyInstance[] {
  const parent = Object.getPrototypeOf(context) as object
  return 'register' in parent ? [parent as FastifyInstance, ...ancestorsOf(parent as FastifyInstance)] : []
}

/** Whether a context is the outer one, or lies inside it. */
export function isWithin (context: FastifyInstance, outer: FastifyInstance): boolean {
  return context === outer || ancestorsOf(context).includes(outer)
}

export function rootOf (context: FastifyInstance): FastifyInstance {
  return ancestorsOf(context).at(-1) ?? context
}

/** `hasPlugin` can miss a plugin that a parent registers after its child, though the child does get its hooks. */
export function isCoveredBy (context: FastifyInstance, plugin: string): boolean {
  return [context, ...ancestorsOf(context)].some(each => each.hasPlugin(plugin))
}
