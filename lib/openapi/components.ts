import { isDeepStrictEqual } from 'node:util'
import type { FastifyInstance } from 'fastify'
import { ErrorEnvelope, FieldError, JsonApiErrorDocument, ProblemDetails } from '../client/schemas.js'
import { jsonSchemaOf } from '../errors/data-schema.js'
import { describeKinds, nameOf, withDescriptions, type Kind } from '../errors/throwable.js'
import { toFastifyBody } from '../pipeline/render/formats/fastify.js'
import type { Format } from '../pipeline/render/formats/format.js'
import { toJsonApi } from '../pipeline/render/formats/json-api.js'
import { toProblem } from '../pipeline/render/formats/problem.js'
import { targetOf, type SharedSchemas } from '../util/json-schema.js'
import { listOf, membersOf, textOf, type Members } from '../util/values.js'
import { toOpenApi } from './dialect.js'
import { exampleOf } from './example.js'

export interface Document {
  openapi: string
  paths: Record<string, Members>
  security?: object[]
  components: Partial<Record<Section, Record<string, Members>>>
}

type Section = 'schemas' | 'responses' | 'securitySchemes'

/** One status of one operation. Without any `kinds`, it stands for any error. */
export interface ListedResponse {
  kinds: Kind[]
  formats: readonly Format[]
  hasChallenge: boolean
  /** A sentence for the description, after the names of the errors. */
  note?: string | undefined
  /** The context of the route, which has the app's shared schemas. */
  context: FastifyInstance
}

/** The error that serves as the example of the response `default`. */
const ANY_OTHER: Kind = { status: 429 }

const CHALLENGE = { 'WWW-Authenticate': { description: 'How to authenticate', schema: { type: 'string' } } }

/**
 * Only defined errors declare `data`. If the general schemas did too, a generated client would find `unknown`
 * there after narrowing by `code`. They stay open, so a body with `data` still passes them.
 */
function withoutData ({ additionalProperties, ...schema }: Members): Members {
  const { data, ...properties } = membersOf(schema.properties)
  const required = listOf(schema.required).filter(name => name !== 'data')
  return { ...schema, ...'properties' in schema && { properties }, ...'required' in schema && { required } }
}

function nameOfSchema ({ title, $id, id }: Members, otherwise: string): string {
  return textOf(title) ?? textOf($id) ?? textOf(id) ?? otherwise
}

/** Writes schemas and responses into the `components` of one document, each of them once. */
export class Components {
  readonly #document: Document
  readonly #takenNames: readonly string[]
  readonly #schemasOfApp: Readonly<Record<string, Members>>
  readonly #references = new Map<unknown, string>()
  readonly #ids = new Map<unknown, number>()
  readonly #examples = new Map<string, ErrorEnvelope | undefined>()

  constructor (document: Document, takenNames: readonly string[]) {
    this.#document = document
    this.#takenNames = takenNames
    this.#schemasOfApp = { ...document.components.schemas }
  }

  response (response: ListedResponse): Members {
    const { kinds, formats, hasChallenge, note } = response
    const key = [...[...kinds, ...formats].map(each => this.#keyOf(each)), hasChallenge, note].join()
    const name = kinds.map(nameOf).join('Or') || 'OtherError'
    return this.#add('responses', key, name, () => this.inlineResponse(response))
  }

  inlineResponse (response: ListedResponse): Members {
    const { kinds, formats, hasChallenge, note } = response
    const names = describeKinds(kinds) || 'Any other error'
    return {
      description: withDescriptions(note === undefined ? names : `${names}. ${note}`, kinds),
      ...hasChallenge && { headers: CHALLENGE },
      content: Object.fromEntries(formats.map(format => [format.mediaType, this.#content(format, response)]))
    }
  }

  #content (format: Format, response: ListedResponse): Members {
    const { name, schema } = format
    const shared: SharedSchemas = id => response.context.getSchema(id)
    const variants = (base: Members, suffix: string) => this.#variants(base, response.kinds, suffix, format, shared)
    const examples = (convert: (example: ErrorEnvelope) => object) => this.#examplesIn(format, response, convert)
    switch (name) {
      case 'envelope':
        // An app with its own schema changes the body in `attributes`, which needs a request. So it gets no examples.
        return { schema: variants(schema ?? membersOf(ErrorEnvelope), ''), ...!schema && examples(example => example) }
      case 'fastify':
        return { schema: variants(schema as Members, ''), ...examples(toFastifyBody) }
      case 'problem':
        return { schema: variants(membersOf(ProblemDetails), 'Problem'), ...examples(toProblem) }
      case 'jsonapi':
        return { schema: this.#named(JsonApiErrorDocument, shared), ...examples(toJsonApi) }
      case 'html':
        return { schema: { type: 'string' } }
      case 'custom':
        if (schema === undefined) return {}
        return { schema: this.#givenSchema(schema, nameOfSchema(schema, 'ErrorBody'), shared, this.#keyOf(schema)) }
    }
  }

  #examplesIn (format: Format, response: ListedResponse, convert: (example: ErrorEnvelope) => object): Members {
    const { kinds, formats, context } = response
    // One example of a status without a definition is enough, and keeps the document small.
    const shown = kinds.length === 0 ? [ANY_OTHER] : kinds
    const entries = shown.filter(kind => kind.code !== undefined || format === formats[0]).flatMap(kind => {
      const key = this.#keyOf(kind)
      if (!this.#examples.has(key)) this.#examples.set(key, exampleOf(kind, context.getSchemas()))
      const example = this.#examples.get(key)
      return example ? [[nameOf(kind), { value: JSON.parse(JSON.stringify(convert(example))) as unknown }]] : []
    })
    return entries.length === 0 ? {} : { examples: Object.fromEntries(entries) as Members }
  }

  /** The schema of a body, with the code and data of each defined error. */
  #variants (base: Members, kinds: Kind[], suffix: string, format: Format, shared: SharedSchemas): Members {
    const title = nameOfSchema(base, 'ErrorEnvelope')
    // Where the app's schema declares `data`, the general schema differs from the one that the app has listed.
    const ofApp = 'data' in membersOf(base.properties) ? undefined : this.#listedByApp(base, shared)
    const general = ofApp ?? this.#add('schemas', this.#keyOf(base), title, () => {
      return this.#convert(withoutData(base), base, title, shared)
    })
    const schemas = kinds.map(kind => {
      if (kind.code === undefined) return general
      const [code, data] = format.hasCodeOnly ? [String(kind.code)] : [kind.code, kind.data]
      return this.#add('schemas', `${this.#keyOf(kind)} ${this.#keyOf(base)}`, nameOf(kind) + suffix, () => {
        const properties = {
          code: { type: typeof code, enum: [code] },
          ...data && { data: this.#givenSchema(jsonSchemaOf(data) as Members, `${nameOf(kind)}Data`, shared, data) }
        }
        const own = { type: 'object', required: Object.keys(properties), properties }
        const { description } = kind
        return { title: nameOf(kind) + suffix, ...description && { description }, allOf: [general, own] }
      })
    })
    if (schemas.length <= 1) return schemas[0] ?? general
    // A status that is listed without a definition can have any code. A body may then fit several of the schemas.
    const codes = new Set(kinds.flatMap(({ code }) => code?.toString() ?? []))
    return { [codes.size === kinds.length ? 'oneOf' : 'anyOf']: schemas }
  }

  /** One of the package's own schemas, under its title. */
  #named (schema: { title?: string }, shared: SharedSchemas): Members {
    return this.#schema(schema, String(schema.title), shared)
  }

  /** A schema that the app has given to this plugin. */
  #givenSchema (schema: Members, name: string, shared: SharedSchemas, key: unknown): Members {
    return this.#listedByApp(schema, shared) ?? this.#schema(schema, name, shared, key)
  }

  /**
   * If the app has also added the schema to Fastify, @fastify/swagger has listed it already. By default that entry has
   * a name such as `def-0`, and the `$id` as its title unless it has one of its own.
   */
  #listedByApp (schema: Members, shared: SharedSchemas): Members | undefined {
    const { $id, title = $id } = schema
    if (typeof $id !== 'string' || !isDeepStrictEqual(shared($id), schema)) return undefined
    const names = Object.hasOwn(this.#schemasOfApp, $id)
      ? [$id]
      : Object.entries(this.#schemasOfApp).filter(([, listed]) => listed.title === title).map(([name]) => name)
    // Of two entries with the same title, either could be another schema.
    return names.length === 1 ? { $ref: `#/components/schemas/${names[0]}` } : undefined
  }

  #schema (schema: Members, name: string, shared: SharedSchemas, key: unknown = schema, root = schema): Members {
    return this.#add('schemas', key, name, reserved => {
      // A schema may refer to itself.
      this.#references.set(schema, reserved)
      return this.#convert(schema, root, name, shared)
    })
  }

  #convert (schema: Members, root: Members, name: string, shared: SharedSchemas): Members {
    if (typeof schema.$ref === 'string') {
      const target = targetOf(schema.$ref, root, shared)
      const last = schema.$ref.replace(/#$/, '').replace(/.*\//, '')
      if (target === undefined) return {}
      // With a `refResolver`, @fastify/swagger has already listed a shared schema under its `$id`.
      const isListed = target.schema === shared(last) && Object.hasOwn(this.#schemasOfApp, last)
      if (isListed) return { $ref: `#/components/schemas/${last}` }
      return this.#schema(target.schema, target.root === root ? name + last : last, shared, target.schema, target.root)
    }
    return toOpenApi(schema, this.#document.openapi, inner => {
      const isFieldError = inner === membersOf(FieldError)
      return isFieldError ? this.#named(FieldError, shared) : this.#convert(inner, root, name, shared)
    })
  }

  /** Adds an entry once, and returns a reference to it. If the wanted name is taken, a number is appended. */
  #add (section: Section, key: unknown, wanted: string, make: (reference: string) => Members): Members {
    let reference = this.#references.get(key)
    if (reference === undefined) {
      const entries = this.#document.components[section] ??= {}
      const stem = wanted.replace(/[^\w.-]/g, '_')
      let name = stem
      for (let number = 2; name in entries || this.#takenNames.includes(name); number++) name = stem + number
      reference = `#/components/${section}/${name}`
      this.#references.set(key, reference)
      // `make` may add more entries, so this name is reserved first.
      entries[name] = {}
      entries[name] = make(reference)
    }
    return { $ref: reference }
  }

  /** Things with the same key are written once. */
  #keyOf (thing: Kind | Format | Members): string {
    const { status, code, listsFields, mediaType, name, schema } = thing as Partial<Kind & Format>
    if (status !== undefined && code === undefined) return `${status} ${listsFields}`
    if (mediaType !== undefined) return `${name} ${mediaType} ${schema && this.#keyOf(schema)}`
    // Schemas are compared by their JSON, since each scope may have its own copy. Definitions are compared by identity.
    if (status === undefined) return JSON.stringify(thing)
    if (!this.#ids.has(thing)) this.#ids.set(thing, this.#ids.size)
    return `#${this.#ids.get(thing)}`
  }
}
