// Usage: npm run bench:masking. What a log line costs for texts that are hard on the masking, at three sizes.
import { devNull } from 'node:os'
import Fastify from 'fastify'
import errorDispatch from 'fastify-error-dispatch'
import { quantile } from './quantile.js'

const SIZES = [800, 8000, 80_000]
const TEXTS = [
  'select a ', 'insert into ', 'update a set', '://a:', 'http://a', '(/', '/?', ')=(', 'Duplicate entry \'', '\'', '"', '/*', '$a$', ' - ', '{ a: ',
  'invalid input ', ' ', '\n    at '
]
const ERRORS = {
  'no family': message => new Error(message),
  mysql2: message => Object.assign(new Error(message), { sqlState: '42000', sqlMessage: message, sql: message }),
  pg: message => Object.assign(new Error(message), { severity: 'ERROR', code: '22P02', detail: message })
}

let thrown
const app = Fastify({ logger: { file: devNull } })
await app.register(errorDispatch)
app.get('/', () => { throw thrown })

async function millisecondsFor (error) {
  thrown = error
  const times = []
  for (let round = 0; round < 15; round++) {
    const start = performance.now()
    await app.inject('/')
    times.push(performance.now() - start)
  }
  return quantile(times, 0.5)
}

console.log(`The slowest of ${TEXTS.length} texts, in ms for a request, and the steepest rise for ten times the size.\n`)
console.log(`| Error | ${SIZES.join(' | ')} | Rise |\n|---|---|---|---|---|`)
for (const [name, make] of Object.entries(ERRORS)) {
  const rows = []
  for (const text of TEXTS) {
    const row = []
    for (const size of SIZES) row.push(await millisecondsFor(make(`=?${text.repeat(size / text.length)}`)))
    rows.push(row)
  }
  const rise = Math.max(...rows.flatMap(([small, medium, large]) => [medium / small, large / medium]))
  console.log(`| ${name} | ${SIZES.map((_, at) => Math.max(...rows.map(row => row[at])).toFixed(1)).join(' | ')} | ${rise.toFixed(1)}× |`)
}
