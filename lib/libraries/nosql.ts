import { isObject, membersOf, type Members } from '../util/values.js'
import { at, faultOf, type DatabaseFault, type Family } from './family.js'

function isInstanceOf (error: object, className: string): boolean {
  const prototype = Reflect.getPrototypeOf(error)
  if (prototype === null || prototype === Error.prototype) return false
  return prototype.constructor?.name === className || isInstanceOf(prototype, className)
}

function mongooseFault (error: Members): DatabaseFault | undefined {
  const { name, errors, path } = error
  if (name === 'CastError') return { kind: 'invalid', fields: [{ field: path, code: 'type' }] }
  if (name !== 'ValidationError') return faultOf({ DocumentNotFoundError: 'not-found', VersionError: 'conflict' }, name)
  const fields = Object.entries(membersOf(errors)).map(([field, inner]) => {
    return { field, code: at(inner, 'name') === 'CastError' ? 'type' : at(inner, 'kind') }
  })
  return { kind: 'invalid', fields }
}

const mongoose: Family = {
  name: 'Mongoose 9.13',
  // Its errors have such common names that only their class tells them apart.
  matches: error => isInstanceOf(error, 'MongooseError'),
  kind: 'database',
  fault: mongooseFault,
  values: ['value', 'stringValue', 'filter', 'query'],
  wordings: ({ name }) => name === 'DocumentNotFoundError' ? [[/for query "/, /" on model /g]] : []
}

const mongodb: Family = {
  name: 'mongodb 7.10, on MongoDB 8.3',
  matches: ({ name, keyPattern }) => isObject(keyPattern) || (typeof name === 'string' && /^Mongo[A-Z]\w*Error$/.test(name)),
  kind: 'database',
  fault: ({ code, message }) => {
    return faultOf({ 11000: 'duplicate', 112: 'conflict', 121: 'invalid' }, code, / index: (\S+)/.exec(String(message))?.[1])
  },
  values: ['keyValue', 'op', 'consideredValue', 'consideredValues'],
  // Mongoose adds the last three. `errorResponse` only repeats the other members.
  contents: ['errorResponse', 'writeErrors', 'result', 'insertedDocs', 'results', 'mongoose'],
  wordings: () => [[/\{ ?[\w$.]{0,100}: /, / ?\}/g], [/(?:parse|parsing) [\w ]{1,20} '/, /'/g]]
}

const bson: Family = {
  name: 'bson 7, for an id of the wrong form',
  matches: ({ name, message }) => name === 'BSONError' && String(message).includes('hex string'),
  kind: 'database',
  fault: () => ({ kind: 'invalid' })
}

const ioredis: Family = {
  name: 'ioredis 6.2',
  matches: ({ command }) => isObject(command) && Array.isArray(command.args),
  kind: 'database',
  values: ['args'],
  wordings: () => [[/with args beginning with: /]]
}

export const NOSQL = [mongoose, mongodb, bson, ioredis]
