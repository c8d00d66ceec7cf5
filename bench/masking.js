// Usage: npm run bench:masking. What a whole request costs if a long text of the caller's ends up in its error, against
// the same app on Fastify alone. It fails if one costs over twice as much, give or take 5 ms, at 1 MB.
import { once } from 'node:events'
import { connect } from 'node:net'
import Fastify from 'fastify'
import errorDispatch from 'fastify-error-dispatch'
import { quantile } from './quantile.js'

const SIZES = [10_000, 100_000, 1_000_000]
const ROUNDS = 5
const LEEWAY_MS = 5

/** Each is a start, and a part that is repeated. All are hard on one of the masking's patterns. */
const TEXTS = [
  ['', '? '], ['', 'a'], ['', '/? '], ['', '://a:'], ['http://a/', ';'], ['', '~/'], ['', '\''], ['', ' - '], ['', '\n    at '],
  ['select a from b where c in (', '1, '], ['insert into a values (', '\'b\', '], ['= ', 'select a '], ['= ', 'update a set '],
  ['', 'Duplicate entry \''], ['Key (a', ')=('], ['select ', '$a$']
]

const fail = make => ({ handler: async ({ body }) => { throw make(body.text) } })
const inBody = text => ['/', { text }]

/** For each place, the route, and the path and body of a request that puts a text there. */
const PLACES = {
  'a key': [{ schema: { body: { type: 'object', additionalProperties: false } }, handler: () => '' }, text => ['/', { [text]: 1 }]],
  'a message': [fail(text => new Error(`Could not read ${text}`)), inBody],
  'a driver\'s message': [fail(text => Object.assign(new Error(`${text} - no such column: a`), { code: 'SQLITE_ERROR', sql: text, bindings: [text] })), inBody],
  'a cause': [fail(text => new Error('Could not read it', { cause: new Error(text) })), inBody],
  'a member': [fail(input => Object.assign(new TypeError('Invalid URL'), { code: 'ERR_INVALID_URL', input })), inBody],
  'the path': [{ url: '/:token/x', handler: () => '' }, text => [`/${text.replace(/[\s?#]/g, '/')}`, {}]]
}

const OPTIONS = { defaults: {}, debug: { debug: true }, 'include.trace': { include: { trace: true } } }

async function start (route, options) {
  const app = Fastify({
    logger: { stream: { write () {} } }, bodyLimit: 4e6, http: { maxHeaderSize: 4e6 }, ajv: { customOptions: { removeAdditional: false } }
  })
  if (options !== undefined) await app.register(errorDispatch, options)
  await app.route({ method: 'POST', url: '/', ...route }).listen({ host: '127.0.0.1', port: 0 })
  return app
}

/** The median time until the server has closed the connection, which is after it has written its line. */
async function millisecondsFor (app, [path, payload]) {
  const body = JSON.stringify(payload)
  const head = `POST ${path} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-type: application/json\r\ncontent-length: ${body.length}`
  const bytes = Buffer.from(`${head}\r\n\r\n${body}`)
  const times = []
  for (let round = 0; round < ROUNDS; round++) {
    const begun = performance.now()
    const socket = connect(app.server.address().port, '127.0.0.1').resume()
    socket.write(bytes)
    await once(socket, 'close')
    times.push(performance.now() - begun)
  }
  return quantile(times, 0.5)
}

console.log(`In ms, for the worst of ${TEXTS.length} texts: the plugin, and Fastify alone with the same text.\n`)
console.log(`| The text is in | Options | ${SIZES.map(size => `${size / 1000} kB`).join(' | ')} |\n|---|---|---|---|---|`)
for (const [place, [route, toRequest]] of Object.entries(PLACES)) {
  for (const [name, options] of Object.entries(OPTIONS)) {
    const [ours, alone] = [await start(route, options), await start(route)]
    const worst = []
    for (const size of SIZES) {
      const results = []
      for (const [first, part] of TEXTS) {
        const request = toRequest(first + part.repeat(size / part.length))
        const [time, timeAlone] = [await millisecondsFor(ours, request), await millisecondsFor(alone, request)]
        results.push({ part, time, timeAlone, excess: time - 2 * timeAlone })
      }
      worst.push(results.sort((one, other) => other.excess - one.excess)[0])
    }
    console.log(`| ${place} | ${name} | ${worst.map(({ time, timeAlone }) => `${time.toFixed(1)} / ${timeAlone.toFixed(1)}`).join(' | ')} |`)
    if (worst.at(-1).excess > LEEWAY_MS) {
      console.error(`Too slow with ${JSON.stringify(worst.at(-1).part)}`)
      process.exitCode = 1
    }
    await Promise.all([ours.close(), alone.close()])
  }
}
