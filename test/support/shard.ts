import { readdirSync } from 'node:fs'
import t from 'tap'

/** The folders of the first shards. The last has all others, so that a new folder can't be left out. */
const SHARDS = [['promises', 'libraries'], ['request', 'log', 'debug', 'types']]

/**
 * Runs the test files of some folders in this process. Loading Fastify and collecting coverage take longer than
 * most files do, so a process for each file would double the time of `npm test`.
 */
export function runShard (number) {
  const root = new URL('..', import.meta.url)
  const isInShard = folder => SHARDS[number - 1]?.includes(folder) ?? !SHARDS.flat().includes(folder)
  const files = readdirSync(root, { recursive: true }).filter(file => file.endsWith('.test.ts') && isInShard(file.split(/[/\\]/)[0])).sort()
  // The tests of the files queue up behind this one, so tap can't take the run for finished while a file is loading.
  t.test('the test files load', async t => {
    for (const file of files) await t.resolves(import(new URL(file, root).href), file)
  })
}
