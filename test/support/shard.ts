import { readdirSync } from 'node:fs'
import t from 'tap'

const SHARDS = 3

/**
 * Runs every third test file in this process. Loading Fastify and collecting coverage take longer than
 * most files do, so a process for each file would double the time of `npm test`.
 */
export function runShard (number) {
  const folder = new URL('..', import.meta.url)
  const files = readdirSync(folder, { recursive: true }).filter(file => file.endsWith('.test.ts')).sort()
  // The tests of the files queue up behind this one, so tap can't take the run for finished while a file is loading.
  t.test('the test files load', async t => {
    for (const file of files.filter((_, index) => index % SHARDS === number - 1)) {
      await t.resolves(import(new URL(file, folder).href), file)
    }
  })
}
