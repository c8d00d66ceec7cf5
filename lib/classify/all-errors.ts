import AjvCompiler, { type BuildCompilerFromPool } from '@fastify/ajv-compiler'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { isObject } from '../errors/values.js'
import type { Part, ValidationSettings } from './validation.js'

const MAX_EXAMINED_BYTES = 64 * 1024
const MAX_POINTER_CHARACTERS = 1024 * 1024

type AjvOptions = NonNullable<Parameters<BuildCompilerFromPool>[1]>
type AjvValidator = ((data: unknown) => unknown) & { schema: object, errors?: unknown[] | null, $async?: boolean }

/**
 * Finds every violation in a request that Ajv has already rejected, with a twin of the route's validator.
 * The route keeps its own validator, so this can't change what is accepted or what a valid request costs.
 */
export async function createViolationFinder (fastify: FastifyInstance): Promise<NonNullable<ValidationSettings['findAll']>> {
  const readAjvOptions = await ajvOptionsReader(fastify)
  const buildCompiler = AjvCompiler()
  const twins = new WeakMap<AjvValidator, AjvValidator | null>()

  function compileTwin (request: FastifyRequest, { schema }: AjvValidator): AjvValidator | null {
    const options = readAjvOptions(request)
    if (options === undefined) return null
    const compile = buildCompiler(
      request.server.getSchemas() as Record<string, object>,
      { ...options, customOptions: { ...options.customOptions, allErrors: true } } as AjvOptions
    )
    // An Ajv that the app set up itself has options that we can't know.
    return request.server.validatorCompiler?.name === compile.name ? compile({ schema }) as AjvValidator : null
  }

  return (request, part, reported) => {
    if (part === 'body' && bodySize(request) > MAX_EXAMINED_BYTES) return reported.slice(0, 1)
    const validator = ajvValidatorOf(request, part)
    if (validator === undefined || hasTooManyLongPointers(request[part])) return reported

    if (!twins.has(validator)) {
      // Set first, so that a schema that fails to compile is tried only once.
      twins.set(validator, null)
      twins.set(validator, compileTwin(request, validator))
    }
    const twin = twins.get(validator)
    if (twin?.(request[part] ?? null) !== false) return reported
    const all = twin.errors as unknown[]
    twin.errors = null
    return all
  }
}

/**
 * Fastify shows the app's Ajv options to a validator factory and to nothing else. Ours sits in an empty
 * child context, where it displaces none of the app's, and runs when a request compiles a schema there.
 */
async function ajvOptionsReader (fastify: FastifyInstance): Promise<(request: FastifyRequest) => AjvOptions | undefined> {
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
    if (options === undefined) (Object.create(request, { server: { value: server } }) as FastifyRequest).compileValidationSchema({})
    return options
  }
}

function ajvValidatorOf (request: FastifyRequest, part: Part): AjvValidator | undefined {
  const found: unknown = request.getValidationFunction(part)
  // A body schema with `content` has a validator for each media type.
  const validator = isObject(found) ? found[String(request.mediaType)] : found
  return typeof validator === 'function' && 'schemaEnv' in validator && !('$async' in validator) ? validator as unknown as AjvValidator : undefined
}

function bodySize ({ headers, body }: FastifyRequest): number {
  const declared = headers['content-encoding'] === undefined ? headers['content-length'] : undefined
  return declared === undefined ? Buffer.byteLength(JSON.stringify(body ?? null)) : Number(declared)
}

/** Ajv spells out a pointer for each violation, so one long key above many values costs their product. */
function hasTooManyLongPointers (value: unknown): boolean {
  const pending: [value: unknown, pointerLength: number][] = [[value, 0]]
  let total = 0
  for (const [parent, length] of pending) {
    total += length
    if (total > MAX_POINTER_CHARACTERS) return true
    if (isObject(parent)) for (const [key, member] of Object.entries(parent)) pending.push([member, length + 1 + key.length])
  }
  return false
}
