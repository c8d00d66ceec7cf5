import type { ErrorDispatchOptions } from '../../types/with-jwt.js'
import { accessRule, authOptions, requirement, throws } from '../auth/index.js'
import { jsonSchemaOf } from '../errors/data-schema.js'
import { isHttpError } from '../errors/http-error.js'
import { isErrorStatus } from '../errors/status.js'
import { kindOf } from '../errors/throwable.js'
import { DATABASE_PROBLEMS } from '../libraries/index.js'
import { InvalidOption } from '../model/start-up-errors.js'
import type { Mapping } from '../pipeline/classify/map-error.js'
import { LANGUAGE_TAG } from '../pipeline/describe/languages.js'
import { BUILT_IN_FORMATS } from '../pipeline/render/index.js'
import { aBoolean, aFunction, allOf, anything, arrayOf, aString, has, is, isFunction, isPlainObject, matches, objectOr, quoted, recordOf, shape, type Check } from '../util/checks.js'
import { isCode, isObject, type Members } from '../util/values.js'

const status = is('an integer from 400 to 599', isErrorStatus)
const code = is('a string or a number', isCode)

const includeRule = objectOr(requirement, is(
  'true, false, \'on-param\', { roles, permissions } or a function',
  value => isFunction(value) || typeof value === 'boolean' || value === 'on-param'
))

const schema = is('a JSON Schema, or a schema that can give its JSON Schema', value => !!jsonSchemaOf(value))

const FORMATS = Object.keys(BUILT_IN_FORMATS)
const mediaType = is('a media type such as application/json', matches(/^[\w.+-]+\/[\w.+-]+( *;[\x20-\x7e]+)?$/))
const format = objectOr(
  allOf(shape({ mediaType, render: aFunction, schema }), has('mediaType', mediaType), has('render', aFunction)),
  is(`${quoted(FORMATS)} or { mediaType, render }`, value => FORMATS.includes(value as string))
)

const isPath = matches(/^\/(?!\/)/)
const page = is('a function, or a path that starts with one "/"', value => isFunction(value) || isPath(value))

const isClass = (value: unknown) => typeof value === 'function' && isObject(value.prototype)
const hasOneMember = (value: unknown) => {
  const members = Object.values(value as Members)
  return members.length === 1 && members[0] !== undefined
}
const errorClass = is('a class, a list of classes, { code } or { when }', isClass)
const databaseMatch = allOf(
  has('database', is(quoted(DATABASE_PROBLEMS), value => DATABASE_PROBLEMS.includes(value as never))),
  shape({ database: anything, constraint: aString }),
  // A constraint that is `undefined` by mistake would widen the mapping to all constraints.
  is('without a constraint that is undefined', value => !Object.values(value as Members).includes(undefined))
)
const codeOrWhen = allOf(shape({ code, when: aFunction }), is('either { code } or { when }', hasOneMember))
const match: Check = (value, path) => {
  if (Array.isArray(value)) return arrayOf(errorClass, { atLeastOne: true })(value, path)
  if (!isPlainObject(value)) return errorClass(value, path)
  return ('database' in value || 'constraint' in value ? databaseMatch : codeOrWhen)(value, path)
}
const result = objectOr(
  allOf(
    shape({
      status, message: aString, code, errors: arrayOf(anything), data: anything, type: aString,
      headers: is('an object', isPlainObject)
    }),
    has('status', status)
  ),
  is('a status from 400 to 599, { status, … } or a function', value => isErrorStatus(value) || isFunction(value))
)
const mappings = arrayOf(allOf(
  is('made by mapError', value => isObject(value) && value.kind === ('ErrorMapping' satisfies Mapping['kind'])),
  has('match', match),
  has('result', (value, path) => isHttpError(value) ? undefined : result(value, path)),
  has('result', is('a function that makes the error with its data', value => kindOf(value)?.data === undefined))
))

const texts = recordOf('any key', () => aString)

const options: Record<keyof ErrorDispatchOptions, Check> = {
  auth: authOptions,
  preserveStatus: aBoolean,
  formats: arrayOf(format, { atLeastOne: true }),
  pages: recordOf('400 to 599, 4xx, 5xx, default', key => /^([45](\d\d|xx)|default)$/.test(key) ? page : undefined),
  include: shape({ message: includeRule, errors: includeRule, exception: includeRule, trace: includeRule }),
  attributes: aFunction,
  attributesSchema: schema,
  throws,
  mappings,
  trustStatus: is('true or false, or \'fastify\'', value => typeof value === 'boolean' || value === 'fastify'),
  validation: shape({ allErrors: aBoolean, rejectedValues: aBoolean, keepMessage: aBoolean, status }),
  messages: recordOf('language tags such as de or pt-BR', key => LANGUAGE_TAG.test(key) ? texts : undefined),
  language: aFunction,
  parseJson: aBoolean,
  notFound: aBoolean,
  methodNotAllowed: aBoolean,
  emptyBodies: aBoolean,
  nullAsNotFound: aBoolean,
  logLevel: aFunction,
  report: aFunction,
  strict: aBoolean,
  debug: is('true, false or a function', value => typeof value === 'boolean' || isFunction(value))
}

export const routeConfig = shape({ access: accessRule, errorMappings: mappings, nullAsNotFound: aBoolean, throws })

export function checkOptions (given: ErrorDispatchOptions & { prefix?: unknown }): void {
  // Fastify would ignore it without a word, and the options would then apply to every route.
  if (given.prefix !== undefined) {
    throw new InvalidOption('"prefix" has no effect here. Register the plugin inside a plugin that has the prefix')
  }
  const problem = shape(options)(given, '')
  if (problem !== undefined) throw new InvalidOption(problem)
}
