// Usage: node sign-up.js [server...], after `npm run build` at the root. Runs every case live behind a sign-up route
// that has only `databaseMappings`. It fails on a wrong status, on a submitted value in the log or a response, and on
// an error that is not logged as at least a warning.
import Fastify from 'fastify'
import errorDispatch, { databaseMappings } from '../../dist/esm/index.js'
import { forEachStack } from './stacks/index.js'
import { SUBMITTED } from './values.js'

const STATUSES = { duplicate: 409, reference: 409, conflict: 409, 'not-found': 404, invalid: 400, other: 500 }

for (const server of process.argv.length > 2 ? process.argv.slice(2) : ['postgres', 'postgres-de', 'mysql', 'mysql-de', 'mongodb', 'sqlite', 'pglite']) {
  const counts = {}
  await forEachStack(server, async ({ name, cases }) => {
    const lines = []
    const app = Fastify({ logger: { stream: { write: line => lines.push(line) } } })
    await app.register(errorDispatch, { mappings: databaseMappings })
    app.post('/sign-up', async ({ body }) => cases[body.title]())

    for (const title of Object.keys(cases)) {
      const { statusCode, body } = await app.inject({ method: 'POST', url: '/sign-up', payload: { title } })
      const isWarned = lines.map(line => JSON.parse(line)).some(({ level, err }) => level >= 40 && err !== undefined)
      const text = body + lines.splice(0).join('')
      counts[statusCode] = (counts[statusCode] ?? 0) + 1
      if (statusCode === STATUSES[title.split(':')[0]] && isWarned && !SUBMITTED.test(text)) continue
      console.error(`${name} on ${server}, ${title}: ${text}`)
      process.exitCode = 1
    }
  })
  console.log(server, counts)
}
