// Prints what the entry points export, and what they have in common, through `import` and through `require`.
import { createRequire } from 'node:module'

const ENTRIES = { core: '/core', main: '', client: '/client', schemas: '/schemas' }
const require = createRequire(import.meta.url)
const mapValues = (object, map) => Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]))

async function loadAll (load) {
  const entries = {}
  // Copied, and /core first: `require` gives one function for both, to which the main entry adds the schemas.
  for (const [name, path] of Object.entries(ENTRIES)) entries[name] = { ...await load(`fastify-error-dispatch${path}`) }
  const typeBox = {}
  for (const path of ['', '/value', '/compiler']) Object.assign(typeBox, await load(`@sinclair/typebox${path}`))
  return { entries, typeBox }
}

const systems = { import: await loadAll(name => import(name)), require: await loadAll(require) }
const copies = Object.values(systems).flatMap(({ entries: { main, core, client } }) => [main, core, client])
const Sold = mapValues(systems, ({ entries }) => entries.client.defineError({ code: 'SOLD', status: 409, message: 'Sold' }))

/** What the app's own TypeBox makes of a schema, alone and inside one of its own. */
function verdicts ({ Type, TypeGuard, TypeCompiler, Value }, schema, [valid, invalid]) {
  const checks = [
    value => Value.Check(schema, value),
    value => TypeCompiler.Compile(schema).Check(value),
    value => Value.Check(Type.Array(schema), [value])
  ]
  return { isSchema: TypeGuard.IsSchema(schema), valid: checks.map(check => check(valid)), invalid: checks.map(check => check(invalid)) }
}

const samples = JSON.parse(process.argv[2])

console.log(JSON.stringify(mapValues(systems, ({ entries, typeBox }) => ({
  names: mapValues(entries, entry => Object.keys(entry).sort()),
  sharedWithMain: mapValues(entries, entry => Object.keys(entry).filter(name => entry[name] === entries.main[name]).sort()),
  instanceOf: {
    httpErrors: copies.map(({ HttpError }) => new HttpError(404) instanceof entries.main.HttpError),
    definedErrors: Object.values(Sold).map(Defined => new Defined() instanceof entries.main.HttpError),
    plainError: new Error() instanceof entries.main.HttpError
  },
  schemas: Object.fromEntries(Object.entries(entries.schemas).map(([name, schema]) => [name, verdicts(typeBox, schema, samples[name])]))
}))))
