import { isDeepStrictEqual } from 'node:util'
import type { FastifyInstance, RouteOptions } from 'fastify'
import { appOf, contextOfRoute, routeKey } from '../model/app.js'
import { InvalidOption } from '../model/start-up-errors.js'
import { membersOf, type Members } from '../util/values.js'
import { Components, type Document } from './components.js'
import { watchForDrift } from './drift.js'
import { completeOperation, type RouteInContext } from './operation.js'

interface Transformed { schema?: object, url?: string }

interface SwaggerOptions {
  openapi?: object
  swagger?: object
  mode?: string
  decorator?: string
  transform?: (input: Transformed & { route: RouteOptions }) => Transformed
  transformObject?: (input: { openapiObject: Document }) => unknown
}

/** @fastify/swagger copies extensions from a route's schema to its operation, which is how we find the route again. */
const ROUTE = 'x-fastify-error-dispatch-route'

/**
 * Completes the options of `@fastify/swagger`, so that every operation lists its errors and its security.
 * Whatever the app declares itself stays, and its `transform` and `transformObject` still run.
 *
 * @example
 * await app.register(swagger, swaggerOptions({ openapi: { info } }))
 * app.get('/orders/:id', { config: { throws: [OrderNotFound, 409] } }, handler)
 */
export function swaggerOptions<Options extends object> (options?: Options): Options {
  const { openapi, swagger, mode, decorator, transform, transformObject }: SwaggerOptions = options ?? {}
  if (mode === 'static' || (openapi === undefined && swagger !== undefined)) {
    throw new InvalidOption('swaggerOptions writes OpenAPI 3 from the routes. Give it "openapi", in the dynamic mode')
  }
  watchForDrift(decorator ?? 'swagger')
  let server: FastifyInstance | undefined

  return {
    ...options,
    openapi: openapi ?? {},
    transform (input) {
      const { schema = input.schema, url = input.url } = transform?.(input) ?? {}
      const context = contextOfRoute(input.route)
      server ??= context
      return { url, schema: context === undefined ? schema : { ...schema, [ROUTE]: [context, input.route] } }
    },
    transformObject: input => finishDocument(input.openapiObject, server, transformObject)
  } satisfies SwaggerOptions as Options
}

/** The app's `transformObject` sees our components, and may add schemas of its own, as that of Zod does. */
function finishDocument (
  given: Document, server: FastifyInstance | undefined, transformObject: SwaggerOptions['transformObject']
): unknown {
  if (transformObject === undefined) return completeDocument(given, server, [])
  const schemasOf = (document: unknown) => ({ ...membersOf(membersOf(membersOf(document).components).schemas) })
  const openapiObject = completeDocument(given, server, [])
  const before = schemasOf(openapiObject)
  const result = transformObject({ openapiObject })
  const after = schemasOf(result)
  const replaced = Object.keys(before).filter(name => {
    return !(name in schemasOf(given)) && name in after && !isDeepStrictEqual(before[name], after[name])
  })
  if (replaced.length === 0) return result

  // The app has either edited our schemas, or has its own under those names. If it writes the same schemas when
  // ours have other names, they are its own.
  try {
    const second = transformObject({ openapiObject: completeDocument(given, server, replaced) })
    return replaced.every(name => isDeepStrictEqual(schemasOf(second)[name], after[name])) ? second : result
  } catch {
    return result
  }
}

/** `given` may hold the app's own options, from which the document is made again for YAML, so it stays as it is. */
function completeDocument (given: Document, server: FastifyInstance | undefined, takenNames: string[]): Document {
  const sections = { schemas: { ...given.components.schemas }, responses: { ...given.components.responses } }
  const document = { ...given, components: { ...given.components, ...sections } }
  const components = new Components(document, takenNames)
  const skipped = server === undefined ? new Map<string, RouteInContext>() : routesWithOwnTransform(server)

  document.paths = Object.fromEntries(Object.entries(document.paths).flatMap(([path, item]) => {
    const entries = Object.entries(item).flatMap(([method, entry]) => {
      const { [ROUTE]: attached, ...operation } = membersOf(entry)
      const route = attached as RouteInContext | undefined ?? skipped.get(`${method} ${path}`)
      if (route === undefined) return [[method, entry]]
      appOf(route[0]).documented.add(routeKey(route[1]))
      const completed = completeOperation(operation, method, route, document, components)
      return completed === undefined ? [] : [[method, completed]]
    })
    return entries.length === 0 ? [] : [[path, Object.fromEntries(entries) as Members]]
  }))
  return document
}

/**
 * @fastify/swagger doesn't call `transform` for a route with a `swaggerTransform`, so those are found by their
 * path.
 */
function routesWithOwnTransform (server: FastifyInstance): Map<string, RouteInContext> {
  const routes = [...appOf(server).declared.values()].flat().filter(({ config = {} }) => 'swaggerTransform' in config)
  return new Map(routes.flatMap(route => [route.method].flat().map(method => [
    `${method.toLowerCase()} ${route.url.replace(/:(\w+)(\([^/]*\))?/g, '{$1}')}`,
    [contextOfRoute(route) as FastifyInstance, route]
  ])))
}
