import type { BuildCompilerFromPool } from '@fastify/ajv-compiler'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { isObject } from '../util/values.js'

export type AjvOptions = NonNullable<Parameters<BuildCompilerFromPool>[1]>
export type AjvValidator = ((data: unknown) => unknown) & { schema: object, errors?: unknown[] | null }
export type RequestPart = 'body' | 'query' | 'params' | 'headers'

/**
 * Fastify shows the app's Ajv options to a validator factory and to nothing else. Ours sits in an empty
 * child context, where it displaces none of the app's, and runs when a request compiles a schema there.
 */
export async function ajvOptionsReader (
  fastify: FastifyInstance
): Promise<(request: FastifyRequest) => AjvOptions | undefined> {
  let options: AjvOptions | undefined
  let server: FastifyInstance | undefined
  await fastify.register(function ajvOptionsProbe (child, _, done) {
    const buildValidator = (_: unknown, given: AjvOptions) => {
      options = given
      return () => () => true
    }
    server = child.setSchemaController({ compilersFactory: { buildValidator } } as never)
    done()
  })
  return request => {
    const inProbe = Object.create(request, { server: { value: server } }) as FastifyRequest
    if (options === undefined) inProbe.compileValidationSchema({})
    return options
  }
}

/** Whether the request's context validates with Fastify's own Ajv. Only the compiler's name tells. */
export function usesDefaultCompiler ({ server }: FastifyRequest, byDefault: { name: string }): boolean {
  return server.validatorCompiler?.name === byDefault.name
}

/** The validator of one part of a request, if Ajv made it. */
export function ajvValidatorOf (request: FastifyRequest, part: RequestPart): AjvValidator | undefined {
  const found: unknown = request.getValidationFunction(part)
  // A body schema with `content` has a validator for each media type.
  const validator = isObject(found) ? found[String(request.mediaType)] : found
  return typeof validator === 'function' && 'schemaEnv' in validator ? validator as unknown as AjvValidator : undefined
}
