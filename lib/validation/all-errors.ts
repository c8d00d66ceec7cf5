import type { FastifyInstance, FastifyRequest } from 'fastify'
import { ajvOptionsReader, ajvValidatorOf, usesDefaultCompiler, type AjvOptions, type AjvValidator, type RequestPart } from '../fastify/ajv.js'
import load from '../on-demand.cjs'
import { isObject, membersOf } from '../util/values.js'
import type { ValidationSettings } from './field-errors.js'
import { streamOf } from '../fastify/streams.js'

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
    const excess = findExcess(request, part)
    if (excess === 'size') return reported.slice(0, 1)
    const validator = ajvValidatorOf(request, part)
    if (validator === undefined || '$async' in validator || excess !== undefined) return reported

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

/**
 * What makes a part too costly to examine. Ajv spells out a pointer for each field error, so one long key above many
 * values costs their product.
 */
function findExcess (request: FastifyRequest, part: RequestPart): 'size' | 'pointers' | undefined {
  const declared = part === 'body' ? declaredSizeOf(request) : 0
  if (declared !== undefined && declared > MAX_EXAMINED_BYTES) return 'size'
  // The fields of @fastify/multipart refer to each other.
  const seen = new Set<object>()
  const pending: [value: unknown, pointerLength: number][] = [[request[part], 0]]
  let [size, pointers] = [0, 0]
  for (const [value, length] of pending) {
    pointers += length
    if (pointers > MAX_POINTER_CHARACTERS) return 'pointers'
    if (typeof value === 'string') size += value.length
    if (!isObject(value) || seen.has(value) || ArrayBuffer.isView(value) || streamOf(value) !== undefined) continue
    seen.add(value)
    for (const key of Object.keys(value)) {
      size += Array.isArray(value) ? 2 : key.length + 4
      if (declared === undefined && size > MAX_EXAMINED_BYTES) return 'size'
      pending.push([value[key], length + 1 + key.length])
    }
  }
  return declared === undefined && size > MAX_EXAMINED_BYTES ? 'size' : undefined
}

/** The length of a compressed body says nothing, and nor does that of a form, whose files Ajv doesn't look into. */
function declaredSizeOf ({ headers, mediaType }: FastifyRequest): number | undefined {
  const isTelling = headers['content-encoding'] === undefined && mediaType !== 'multipart/form-data'
  return isTelling && headers['content-length'] !== undefined ? Number(headers['content-length']) : undefined
}
