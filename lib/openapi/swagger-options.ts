import type { FastifyInstance, RouteOptions } from 'fastify'
import { appOf, contextOfRoute } from '../settings/app.js'
import { InvalidOption } from '../settings/checks.js'
import { isObject, type Members } from '../util/values.js'
import { Components, type Document } from './components.js'
import { completeOperation, type DeclaredRoute } from './operation.js'

interface Transformed { schema?: object, url?: string }

interface SwaggerOptions {
  openapi?: object
  swagger?: object
  mode?: string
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
  const { openapi, swagger, mode, transform, transformObject }: SwaggerOptions = options ?? {}
  if (mode === 'static' || (openapi === undefined && swagger !== undefined)) {
    throw new InvalidOption('swaggerOptions writes OpenAPI 3 from the routes. Give it "openapi", in the dynamic mode')
  }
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
    transformObject (input) {
      completeDocument(input.openapiObject, server)
      return transformObject === undefined ? input.openapiObject : transformObject(input)
    }
  } satisfies SwaggerOptions as Options
}

function completeDocument (document: Document, server: FastifyInstance | undefined): void {
  // These objects may be the app's own options, from which the document is made again for YAML.
  document.components = { ...document.components, responses: { ...document.components.responses } }
  const components = new Components(document)
  const skipped = server === undefined ? new Map<string, DeclaredRoute>() : routesWithOwnTransform(server)

  document.paths = Object.fromEntries(Object.entries(document.paths).flatMap(([path, item]) => {
    const entries = Object.entries(item).flatMap(([method, given]) => {
      const { [ROUTE]: marked, ...operation } = isObject(given) ? given : {} as Members
      const route = marked as DeclaredRoute | undefined ?? skipped.get(`${method} ${path}`)
      const completed = route === undefined ? given : completeOperation(operation, method, route, document, components)
      return completed === undefined ? [] : [[method, completed]]
    })
    return entries.length === 0 ? [] : [[path, Object.fromEntries(entries) as Members]]
  }))
}

/**
 * @fastify/swagger doesn't call `transform` for a route with a `swaggerTransform`, so those are found by their
 * path.
 */
function routesWithOwnTransform (server: FastifyInstance): Map<string, DeclaredRoute> {
  const routes = [...appOf(server).declared.values()].flat().filter(({ config = {} }) => 'swaggerTransform' in config)
  return new Map(routes.flatMap(route => [route.method].flat().map(method => [
    `${method.toLowerCase()} ${route.url.replace(/:(\w+)(\([^/]*\))?/g, '{$1}')}`,
    [contextOfRoute(route) as FastifyInstance, route]
  ])))
}
