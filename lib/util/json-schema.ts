import { isObject, membersOf, type Members } from './values.js'

/** A schema, and the one in which its local references start. */
export interface Located {
  schema: Members
  root: Members
}

/** Finds a schema that the app has added to Fastify, by its `$id`. */
export type SharedSchemas = (id: string) => unknown

const MAX_HOPS = 16

/** What a `$ref` points to. */
export function targetOf (reference: string, root: Members, shared: SharedSchemas): Located | undefined {
  const [id = '', pointer = ''] = reference.split('#')
  const start = id === '' ? root : withId(root, id) ?? shared(id)
  const schema = pointer.split('/').slice(1).reduce<unknown>((outer, step) => {
    return membersOf(outer)[decodeURIComponent(step).replaceAll('~1', '/').replaceAll('~0', '~')]
  }, start)
  return isObject(schema) && isObject(start) ? { schema, root: start } : undefined
}

/** Follows references until there is a schema of its own. One that leads nowhere gives an empty schema. */
export function resolved (schema: unknown, root: Members, shared: SharedSchemas, hops = 0): Located {
  if (!isObject(schema) || hops > MAX_HOPS) return { schema: {}, root }
  if (typeof schema.$ref !== 'string') return { schema, root }
  const target = targetOf(schema.$ref, root, shared)
  return resolved(target?.schema, target?.root ?? root, shared, hops + 1)
}

/** TypeBox names a recursive part of a schema with an `$id`. */
function withId (schema: unknown, id: string): Members | undefined {
  if (!isObject(schema)) return undefined
  if (schema.$id === id) return schema
  return Object.values(schema).map(inner => withId(inner, id)).find(isObject)
}
