import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'

const tsc = (...args) => promisify(execFile)(process.execPath, ['node_modules/typescript/bin/tsc', ...args], { env: {} })
  .then(() => '', ({ stdout, message }) => stdout || message)

t.test('the public types, through import and require, and the example compile', async t => {
  t.equal(await tsc('-p', import.meta.dirname), '')
})
