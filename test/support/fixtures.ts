// Rebuilds the errors that scripts/record-errors has provoked with the real packages.
import { readFileSync } from 'node:fs'
import { build, get } from './app.js'

const classes = new Map()

/** The names of the getters that have been read, on any recorded error. */
export const gettersRead = new Set()

function prototypeOf ([name, ...parents]) {
  if (name === undefined) return Object.prototype
  if (globalThis[name] === Error || globalThis[name]?.prototype instanceof Error) return globalThis[name].prototype
  const key = [name, ...parents].join()
  const constructor = { value: Object.defineProperty(function () {}, 'name', { value: name.replace('*', '') }) }
  // A star says that the prototype has the class's name too.
  if (!classes.has(key)) classes.set(key, Object.create(prototypeOf(parents), { constructor, ...name.endsWith('*') && { name: { value: constructor.value.name } } }))
  return classes.get(key)
}

function thaw (frozen, seen) {
  if (typeof frozen !== 'object' || frozen === null) return frozen
  if (Array.isArray(frozen)) return frozen.map(item => thaw(item, seen))
  if ('$bigint' in frozen) return BigInt(frozen.$bigint)
  if ('$function' in frozen) return () => {}
  if ('$buffer' in frozen) return Buffer.from(frozen.$buffer, 'latin1')
  if ('$url' in frozen) return new URL(frozen.$url)
  if ('$promise' in frozen) return Promise.resolve()
  if ('$date' in frozen) return new Date(frozen.$date)
  if ('$map' in frozen) return new Map(thaw(frozen.$map, seen))
  if ('$same' in frozen) return seen[frozen.$same] ??= {}

  const prototype = frozen.getters ? Object.create(prototypeOf(frozen.$classes)) : prototypeOf(frozen.$classes)
  const value = Object.setPrototypeOf(seen[frozen.$id] ??= {}, prototype)
  for (const mark of frozen.$marks ?? []) value[Symbol.for(mark)] = true
  for (const [name, member] of Object.entries(frozen.getters ?? {})) {
    const thawed = thaw(member, seen)
    Object.defineProperty(prototype, name, { get: () => gettersRead.add(name) && thawed })
  }
  for (const [members, enumerable] of [[frozen.members, true], [frozen.hidden, false]]) {
    for (const [name, member] of Object.entries(members)) {
      Object.defineProperty(value, name, { value: thaw(member, seen), enumerable, writable: true, configurable: true })
    }
  }
  return value
}

/** The recorded errors of some servers, each with its `library`, `title` and `server`. */
export const recorded = (...servers) => servers.flatMap(server => {
  const lines = readFileSync(new URL(`../libraries/fixtures/${server}.jsonl`, import.meta.url), 'utf8').trim().split('\n')
  return lines.map(line => JSON.parse(line)).map(({ error, ...about }) => ({ ...about, server, error: thaw(error, []) }))
})

export const DATABASES = ['postgres', 'postgres-de', 'postgres-es', 'postgres-ka', 'postgres-zh', 'pglite', 'mysql', 'mysql-de', 'sqlite', 'mongodb', 'redis']

export const recordedError = (server, library, title) => recorded(server).find(each => each.library === library && each.title === title).error

/** Gives a function that throws an error in one app, and tells what the client and the log got. */
export async function thrower (t, options, replyStatus = 200) {
  let thrown
  const app = (await build(t, options)).get('/', (_, reply) => { reply.code(replyStatus); throw thrown })
  return async error => {
    thrown = error
    const response = await get(app, '/')
    const logged = app.logs.findLast(line => 'errorId' in line)
    // An id or a time could hold the digits that the tests look for.
    const line = JSON.stringify({ ...logged, errorId: undefined, time: undefined })
    return { ...response.json(), body: response.body, logged, line, faults: app.faults.length }
  }
}
