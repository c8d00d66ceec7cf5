// Serves one 404, and prints its body and every file of node_modules that has been loaded by then.
// Takes `import` or `require`, then the entry point and its options. Without those two, Fastify runs alone.
import { Session } from 'node:inspector'
import { createRequire } from 'node:module'

const [system, entry, options = '{}'] = process.argv.slice(2)
const load = system === 'require' ? createRequire(import.meta.url) : async name => (await import(name)).default

const app = (await load('fastify'))()
if (entry !== undefined) await app.register(await load(entry), JSON.parse(options))
// `inject` would load light-my-request.
const response = await fetch(`${await app.listen({ host: '127.0.0.1', port: 0 })}/nope`)
const body = await response.json()
await app.close()

// The debugger knows the ES modules too, which `require.cache` does not.
const files = []
const session = new Session()
session.connect()
session.on('Debugger.scriptParsed', ({ params: { url } }) => files.push(...url.split('/node_modules/').slice(1).slice(-1)))
session.post('Debugger.enable')
console.log(JSON.stringify({ body, files }))
