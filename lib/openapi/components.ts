import { jsonSchemaOf } from '../client/data-schema.js'
import { ErrorEnvelope, FieldError, JsonApiErrorDocument, ProblemDetails } from '../client/schemas.js'
import { describeKinds, nameOf, type Kind } from '../client/throwable.js'
import type { Format } from '../pipeline/formats/format.js'
import { toJsonApi } from '../pipeline/formats/json-api.js'
import { toProblem } from '../pipeline/formats/problem.js'
import { targetOf, type SharedSchemas } from '../util/json-schema.js'
import { membersOf, type Members } from '../util/values.js'
import { toOpenApi } from './dialect.js'
import { exampleOf, type BodySchema } from './example.js'

export interface Document {
  openapi: string
  paths: Record<string, Members>
  security?: object[]
  components: Partial<Record<Section, Record<string, Members>>>
}

type Section = 'schemas' | 'responses' | 'securitySchemes'

/** One status of one operation. */
export interface ListedResponse {
  kinds: Kind[]
  formats: readonly Format[]
  hasChallenge: boolean
  shared: SharedSchemas
}

const CHALLENGE = { 'WWW-Authenticate': { description: 'How to authenticate', schema: { type: 'string' } } }

/**
 * Only defined errors declare `data`. If the general schemas did too, a generated client would find `unknown`
 * there after narrowing by `code`. They stay open, so a body with `data` still passes them.
 */
function withoutData ({ properties: { data, ...properties }, additionalProperties, ...schema }: BodySchema): Members {
  return { ...schema, properties }
}

/** Writes schemas and responses into the `components` of one document, each of them once. */
export class Components {
  readonly #document: Document
  readonly #references = new Map<unknown, string>()
  readonly #ids = new Map<unknown, number>()

  constructor (document: Document) {
    this.#document = document
  }

  response (response: ListedResponse): Members {
    const { kinds, formats, hasChallenge } = response
    const key = [...[...kinds, ...formats].map(each => this.#keyOf(each)), hasChallenge].join()
    return this.#add('responses', key, kinds.map(nameOf).join('Or'), () => ({
      description: describeKinds(kinds),
      ...hasChallenge && { headers: CHALLENGE },
      content: Object.fromEntries(formats.map(format => [format.mediaType, this.#content(format, response)]))
    }))
  }

  #content (format: Format, { kinds, formats, shared }: ListedResponse): Members {
    // One example of a bare status is enough, and keeps the document small.
    const shown = kinds.filter(kind => kind.code !== undefined || format === formats[0])
    const examples = (convert: (example: ErrorEnvelope) => object) => shown.length > 0 && {
      examples: Object.fromEntries(shown.map(kind => {
        return [nameOf(kind), { value: JSON.parse(JSON.stringify(convert(exampleOf(kind, shared)))) as unknown }]
      }))
    }
    const variants = (base: BodySchema, suffix: string) => {
      const schemas = kinds.map(kind => this.#variant(base, kind, nameOf(kind) + suffix, shared))
      // A bare status takes any code, so then more than one of them can fit.
      return schemas.length === 1 ? schemas[0] : { [kinds.every(kind => 'code' in kind) ? 'oneOf' : 'anyOf']: schemas }
    }
    switch (format.name) {
      case 'envelope':
        return { schema: variants(ErrorEnvelope, ''), ...examples(example => example) }
      case 'problem':
        return { schema: variants(ProblemDetails, 'Problem'), ...examples(toProblem) }
      case 'jsonapi':
        return { schema: this.#named(JsonApiErrorDocument, shared), ...examples(toJsonApi) }
      default:
        return format.name === 'html' ? { schema: { type: 'string' } } : {}
    }
  }

  /** The schema of a body, with the code and data of one defined error. */
  #variant (
    base: BodySchema, kind: Kind, name: string, shared: SharedSchemas
  ): Members {
    const title = String(base.title)
    const general = this.#add('schemas', base, title, () => this.#convert(withoutData(base), {}, title, shared))
    const { code, data } = kind
    if (code === undefined) return general
    return this.#add('schemas', `${this.#keyOf(kind)} ${title}`, name, () => {
      const properties = {
        code: { type: typeof code, enum: [code] },
        ...data && { data: this.#schema(jsonSchemaOf(data) as Members, `${nameOf(kind)}Data`, shared, data) }
      }
      return { allOf: [general, { type: 'object', required: Object.keys(properties), properties }] }
    })
  }

  /** One of the package's own schemas, under its title. */
  #named (schema: { title?: string }, shared: SharedSchemas): Members {
    return this.#schema(schema, String(schema.title), shared)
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
      return this.#schema(target.schema, target.root === root ? name + last : last, shared, target.schema, target.root)
    }
    return toOpenApi(schema, this.#document.openapi, inner => {
      const isFieldError = inner === membersOf(FieldError)
      return isFieldError ? this.#named(FieldError, shared) : this.#convert(inner, root, name, shared)
    })
  }

  /** A name that the app, or another error, has taken gets a number. */
  #add (section: Section, key: unknown, wanted: string, make: (reference: string) => Members): Members {
    let reference = this.#references.get(key)
    if (reference === undefined) {
      const entries = this.#document.components[section] ??= {}
      const stem = wanted.replace(/[^\w.-]/g, '_')
      let name = stem
      for (let number = 2; name in entries; number++) name = stem + number
      reference = `#/components/${section}/${name}`
      this.#references.set(key, reference)
      // The name is taken before `make` can add others.
      entries[name] = {}
      entries[name] = make(reference)
    }
    return { $ref: reference }
  }

  /** A bare status is known by its number, and anything else by its identity. */
  #keyOf (thing: Kind | Format): string {
    if ('status' in thing && thing.code === undefined) return String(thing.status)
    if ('mediaType' in thing) return `${thing.name} ${thing.mediaType}`
    if (!this.#ids.has(thing)) this.#ids.set(thing, this.#ids.size)
    return `#${this.#ids.get(thing)}`
  }
}
