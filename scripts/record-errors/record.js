// Usage: node record.js [server...]. Writes test/libraries/fixtures, from which test/support/fixtures.ts rebuilds the errors.
import { writeFileSync } from 'node:fs'
import { ClientRequest } from 'node:http'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { forEachStack, SERVERS } from './stacks/index.js'

const MAX_DEPTH = 7
const here = new RegExp(`(${pathToFileURL(import.meta.dirname)}|${import.meta.dirname})`, 'g')

/** The methods by which an entry knows a library's errors. */
const MARKING_METHODS = ['hasCode', 'getErrors', 'getEntity', 'getFullMessage', 'setUpStackTrace']

/** A class's name. A star says that its prototype also has this as its `name`, where no minifier changes it. */
function classOf (prototype) {
  const { name } = prototype.constructor
  return Object.getOwnPropertyDescriptor(prototype, 'name')?.value === name && !(name in globalThis) ? `${name}*` : name
}

/** A value as JSON, with its classes and its hidden members. What it holds a second time becomes a reference. */
function freeze (value, seen = new Map(), depth = 0) {
  if (typeof value === 'string') return value.replace(here, '/app').replaceAll(process.execPath, 'node').replace(/((?:\n +at .*){2})(\n +at .*)+/, '$1')
  if (typeof value === 'bigint') return { $bigint: String(value) }
  if (typeof value === 'function') return { $function: value.name }
  if (typeof value !== 'object' || value === null) return typeof value === 'symbol' ? undefined : value
  if (Buffer.isBuffer(value)) return { $buffer: value.toString('latin1') }
  if (value instanceof URL) return { $url: value.href }
  if (value instanceof Promise) return { $promise: true }
  if (value instanceof Date) return { $date: value.getTime() }
  if (seen.has(value)) return { $same: seen.get(value) }
  if (depth > MAX_DEPTH) return undefined
  if (value instanceof Map) return { $map: freeze([...value], seen, depth) }
  if (Array.isArray(value)) return Array.from(value, item => freeze(item, seen, depth + 1))

  const frozen = { $id: seen.size, $classes: [], members: {}, hidden: {}, getters: {} }
  seen.set(value, frozen.$id)
  const isStream = typeof value.on === 'function'
  for (let owner = value; owner !== null && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    if (owner !== value && Object.hasOwn(owner, 'constructor')) frozen.$classes.push(classOf(owner))
    if (owner !== value && !(value instanceof Error) && value.constructor?.name !== 'Response') continue
    for (const [name, { enumerable, get, value: member }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      const isMethod = owner !== value && typeof member === 'function' && !MARKING_METHODS.includes(name)
      // A connection or a model's schema is far too large, and holds nothing of the failure.
      const isMachinery = /^(\$__|__helper|_types|_[a-z]+State|_events|socket|client(?!Version)|agent|_options|sequelize|entityClass|schema(?!Rules)|user-agent)/.test(name) || (isStream && name.startsWith('_'))
      if (isMethod || isMachinery || [frozen.members, frozen.hidden, frozen.getters].some(group => name in group)) continue
      const group = owner === value ? (enumerable ? 'members' : 'hidden') : get ? 'getters' : 'hidden'
      frozen[group][name] = freeze(value[name], seen, depth + 1)
    }
  }
  const marks = Object.getOwnPropertySymbols(value).filter(symbol => value[symbol] === true).flatMap(symbol => Symbol.keyFor(symbol) ?? [])
  if (marks.length > 0) frozen.$marks = marks
  if (Object.keys(frozen.getters).length === 0) delete frozen.getters
  // Since Node 24, the path of an outgoing request is a getter of its class.
  if (value instanceof ClientRequest) frozen.members.path = value.path
  if (isStream) frozen.hidden.on = { $function: 'on' }
  return frozen
}

for (const server of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SERVERS)) {
  const lines = []
  await forEachStack(server, async ({ name, version, serverVersion, cases }) => {
    for (const [title, call] of Object.entries(cases)) {
      const error = await Promise.resolve().then(call).then(() => { throw new Error(`${name}: "${title}" did not fail`) }, error => error)
      lines.push(JSON.stringify({ library: name, version, serverVersion, title, token: call.token, error: freeze(error) }))
    }
  })
  writeFileSync(join(import.meta.dirname, `../../test/libraries/fixtures/${server}.jsonl`), lines.join('\n') + '\n')
  console.log(`${server}: ${lines.length} errors`)
}
