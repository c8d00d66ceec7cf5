// Rebuilds the errors that scripts/record-errors has provoked with the real packages.
import { readFileSync } from 'node:fs'

const classes = new Map()

function prototypeOf ([name, ...parents]) {
  if (name === undefined) return Object.prototype
  if (globalThis[name] === Error || globalThis[name]?.prototype instanceof Error) return globalThis[name].prototype
  const key = [name, ...parents].join()
  if (!classes.has(key)) classes.set(key, Object.create(prototypeOf(parents), { constructor: { value: Object.defineProperty(function () {}, 'name', { value: name }) } }))
  return classes.get(key)
}

function thaw (frozen, seen) {
  if (typeof frozen !== 'object' || frozen === null) return frozen
  if (Array.isArray(frozen)) return frozen.map(item => thaw(item, seen))
  if ('$bigint' in frozen) return BigInt(frozen.$bigint)
  if ('$function' in frozen) return () => {}
  if ('$buffer' in frozen) return Buffer.from(frozen.$buffer, 'latin1')
  if ('$url' in frozen) return new URL(frozen.$url)
  if ('$same' in frozen) return seen[frozen.$same] ??= {}

  const value = Object.setPrototypeOf(seen[frozen.$id] ??= {}, prototypeOf(frozen.$classes))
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

export const recordedError = (server, library, title) => recorded(server).find(each => each.library === library && each.title === title).error
