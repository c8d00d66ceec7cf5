import { isObject } from '../util/values.js'
import { className, type ErrorDefinition } from './define-error.js'
import { isErrorStatus, reasonPhrase, type ErrorStatus } from './status.js'

/** What a route says that it throws: a status, or a class made by `defineError`. */
export type Throwable = ErrorStatus | { readonly definition: Readonly<ErrorDefinition> }

/** The definition of an error, or just a status. */
export type Kind = Omit<ErrorDefinition, 'code'> & Partial<Pick<ErrorDefinition, 'code'>> & {
  /** Set for the status of a route's validation failures. */
  listsFields?: boolean
}

export function kindOf (source: unknown): Kind | undefined {
  if (isErrorStatus(source)) return { status: source }
  const definition: unknown = typeof source === 'function' && Reflect.get(source, 'definition')
  return isObject(definition) ? definition as unknown as Kind : undefined
}

export function isDefinedClass (value: unknown): value is Exclude<Throwable, number> {
  return typeof value === 'function' && kindOf(value) !== undefined
}

export function nameOf ({ code, status }: Kind): string {
  return code === undefined ? reasonPhrase(status).replace(/\W/g, '') : className(code)
}

/** For the OpenAPI document: a heading, and then a paragraph for each error that has a `description`. */
export function withDescriptions (heading: string, kinds: Kind[]): string {
  const paragraphs = kinds.flatMap(({ code, description }) => description ? `\`${code}\`: ${description}` : [])
  return [heading, ...paragraphs].join('\n\n')
}

export function describeKinds (kinds: Kind[]): string {
  return kinds.map(({ code, status }) => reasonPhrase(status) + (code === undefined ? '' : ` (${code})`)).join(', ')
}
