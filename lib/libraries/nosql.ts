import { isObject, membersOf, type Members } from '../util/values.js'
import { at, problemByCode, type DatabaseProblem, type Library } from './library.js'

/** Mongoose puts each class's name on its prototype, where a minifier leaves it alone. */
function inheritsName (error: object, name: string): boolean {
  const prototype = Reflect.getPrototypeOf(error)
  if (prototype === null || prototype === Error.prototype) return false
  return Reflect.getOwnPropertyDescriptor(prototype, 'name')?.value === name || inheritsName(prototype, name)
}

function mongooseProblem (error: Members): DatabaseProblem | undefined {
  const { name, errors, path } = error
  if (name === 'CastError') return { kind: 'invalid', fields: [{ field: path, code: 'type' }] }
  if (name !== 'ValidationError') {
    return problemByCode({ DocumentNotFoundError: 'not-found', VersionError: 'conflict' }, name)
  }
  const fields = Object.entries(membersOf(errors)).map(([field, inner]) => {
    return { field, code: at(inner, 'name') === 'CastError' ? 'type' : at(inner, 'kind') }
  })
  return { kind: 'invalid', fields }
}

const mongoose: Library = {
  name: 'Mongoose',
  versions: '9.13',
  // Its errors have such common names that only their class tells them apart.
  matches: error => inheritsName(error, 'MongooseError'),
  kind: 'database',
  problem: mongooseProblem,
  // The reason of a `CastError` is Mongoose's own, and only says why the value doesn't fit.
  thrownByValidators: ({ errors }) => Object.values(membersOf(errors)).map(membersOf)
    .flatMap(({ name, reason }) => name === 'ValidatorError' ? [reason] : []),
  refused: ({ value, errors }) => [value, ...Object.values(membersOf(errors)).map(inner => at(inner, 'value'))],
  logged: [
    'kind', 'path', 'valueType', 'version', 'modifiedPaths', 'errors.*.kind', 'errors.*.path', 'errors.*.message'
  ],
  values: ['value', 'stringValue', 'filter', 'query'],
  wordings: ({ name }) => name === 'DocumentNotFoundError' ? [[/for query "/, /" on model /g]] : []
}

/** The error of the client's `bulkWrite` has no code of its own. It keeps the failed writes in a map. */
function firstFailedWrite ({ code, writeErrors }: Members): Members | undefined {
  return code === undefined && writeErrors instanceof Map ? membersOf(writeErrors.values().next().value) : undefined
}

function indexIn (message: unknown): string | undefined {
  return / index: (\S+)/.exec(String(message))?.[1]
}

function mongodbProblem (error: Members): DatabaseProblem | undefined {
  const { code, message } = firstFailedWrite(error) ?? error
  return problemByCode({ 11000: 'duplicate', 112: 'conflict', 121: 'invalid' }, code, indexIn(message))
}

function factsOfMongodb (error: Members): Members {
  const { keyPattern } = error
  // The pattern gives each field of the index its direction.
  const fields = Object.entries(membersOf(keyPattern)).filter(([, direction]) => direction === 1 || direction === -1)
  const write = firstFailedWrite(error)
  return {
    keyPattern: keyPattern && Object.fromEntries(fields),
    failedWrite: write && { code: write.code, index: indexIn(write.message) }
  }
}

const mongodb: Library = {
  name: 'mongodb',
  versions: '7.10, on MongoDB 8.3',
  matches: ({ name, keyPattern }) => isObject(keyPattern) || (typeof name === 'string' && /^Mongo[A-Z]\w*Error$/.test(name)),
  kind: 'database',
  problem: mongodbProblem,
  logged: [
    'codeName', 'index', 'errorLabels', 'reason.type', 'errInfo.details.operatorName',
    'errInfo.details.schemaRulesNotSatisfied.*.missingProperties',
    'errInfo.details.schemaRulesNotSatisfied.*.propertiesNotSatisfied.*.propertyName',
    'errInfo.details.schemaRulesNotSatisfied.*.propertiesNotSatisfied.*.details.*.reason'
  ],
  facts: factsOfMongodb,
  values: ['keyValue', 'op', 'consideredValue', 'consideredValues'],
  wordings: () => [[/\{ ?[\w$.]{0,100}: /, / ?\}/g], [/(?:parse|parsing) [\w ]{1,20} '/, /'/g]]
}

const bson: Library = {
  name: 'bson',
  versions: '7, for an id of the wrong form',
  matches: ({ name, message }) => name === 'BSONError' && String(message).includes('hex string'),
  kind: 'database',
  problem: () => ({ kind: 'invalid' }),
  logged: []
}

const ioredis: Library = {
  name: 'ioredis',
  versions: '6.2',
  matches: ({ command }) => typeof at(command, 'name') === 'string' && Array.isArray(at(command, 'args')),
  kind: 'database',
  logged: ['command.name'],
  values: ['args'],
  wordings: () => [[/with args beginning with: /]]
}

export const NOSQL = [mongoose, mongodb, bson, ioredis]
