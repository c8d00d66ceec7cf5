import type { FastifyInstance, FastifyRequest } from 'fastify'
import { ajvOptionsReader, ajvValidatorOf, usesDefaultCompiler, type AjvOptions, type AjvValidator } from '../fastify/ajv.js'
import load from '../on-demand.cjs'
import { isObject, membersOf } from '../util/values.js'
import type { ValidationSettings } from './field-errors.js'

const MAX_EXAMINED_BYTES = 64 * 1024
const MAX_POINTER_CHARACTERS = 1024 * 1024

/**
 * Finds every field error in a request that Ajv has already rejected, with a twin of the route's validator.
 * The route keeps its own validator, so this can't change what is accepted or what a valid request costs.
 */
export async function createAllErrorsFinder (
  fastify: FastifyInstance
): Promise<NonNullable<ValidationSettings['findAll']>> {
  const readAjvOptions = await ajvOptionsReader(fastify)
  const buildCompiler = load.ajvCompiler()()
  const twins = new WeakMap<AjvValidator, AjvValidator | null>()

  function compileTwin (request: FastifyRequest, { schema }: AjvValidator): AjvValidator | null {
    const options = readAjvOptions(request)
    if (options === undefined) return null
    const compile = buildCompiler(
      request.server.getSchemas() as Record<string, object>,
      { ...options, customOptions: { ...options.customOptions, allErrors: true } } as AjvOptions
    )
    // An Ajv that the app set up itself has options that we can't know.
    return usesDefaultCompiler(request, compile) ? compile({ schema }) as AjvValidator : null
  }

  return (request, part, reported) => {
    if (part === 'body' && bodySize(request) > MAX_EXAMINED_BYTES) return reported.slice(0, 1)
    const validator = ajvValidatorOf(request, part)
    if (validator === undefined || '$async' in validator || hasTooManyLongPointers(request[part])) return reported

    if (!twins.has(validator)) {
      // Set first, so that a schema that fails to compile is tried only once.
      twins.set(validator, null)
      twins.set(validator, compileTwin(request, validator))
    }
    const twin = twins.get(validator)
    if (twin?.(request[part] ?? null) !== false) return reported
    const all = twin.errors as unknown[]
    twin.errors = null
    // The app's `schemaErrorFormatter` may have reworded those that it saw.
    const seen = new Map(reported.map(entry => [keyOf(entry), entry]))
    return all.map(entry => seen.get(keyOf(entry)) ?? entry)
  }
}

function keyOf (entry: unknown): string {
  const { instancePath, schemaPath, params } = membersOf(entry)
  return JSON.stringify([instancePath, schemaPath, params])
}

function bodySize ({ headers, body }: FastifyRequest): number {
  const declared = headers['content-encoding'] === undefined ? headers['content-length'] : undefined
  return declared === undefined ? Buffer.byteLength(JSON.stringify(body ?? null)) : Number(declared)
}

/** Ajv spells out a pointer for each field error, so one long key above many values costs their product. */
function hasTooManyLongPointers (value: unknown): boolean {
  const pending: [value: unknown, pointerLength: number][] = [[value, 0]]
  let total = 0
  for (const [parent, length] of pending) {
    total += length
    if (total > MAX_POINTER_CHARACTERS) return true
    if (isObject(parent)) {
      for (const [key, member] of Object.entries(parent)) pending.push([member, length + 1 + key.length])
    }
  }
  return false
}
