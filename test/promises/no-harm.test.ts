import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'

t.test('an app that works without the plugin works with it, and its failures are recorded as they ended', async t => {
  const { SEED, RUNS } = process.env
  const script = `${import.meta.dirname}/compare-apps.ts`
  const { stdout } = await promisify(execFile)(process.execPath, ['--import=./test/support/typescript.js', script], { env: { SEED, RUNS } })
  const { successes, failures, problem } = JSON.parse(stdout)
  t.equal(problem, undefined)
  t.ok(successes > 50 && failures > 50, `over ${successes} successes and ${failures} failures`)
})
