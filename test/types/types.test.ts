import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'

const tsc = (...args) => promisify(execFile)(process.execPath, ['node_modules/typescript/bin/tsc', ...args], { env: {} })
  .then(() => '', ({ stdout, message }) => stdout || message)

t.test('the public types, through import and require, and the example compile', async t => {
  t.equal(await tsc('-p', import.meta.dirname), '')
})

t.test('the compiler\'s error for a rule with `role` names `roles`', async t => {
  const rules = ['{ role: \'admin\' }', '{ role: [\'admin\'] }', '{ roles: \'admin\' }']
  const folder = t.testdir({
    'app.ts': [
      'import Fastify from \'fastify\'; import \'fastify-error-dispatch\'',
      ...rules.map(rule => `Fastify().get('/', { config: { access: ${rule} } }, () => '')`)
    ].join('\n'),
    'tsconfig.json': JSON.stringify({ extends: `${import.meta.dirname}/tsconfig.json`, files: ['app.ts'], include: [] })
  })
  const errors = (await tsc('-p', folder)).trim().split(/\n(?=\S)/)
  t.equal(errors.length, rules.length)
  for (const error of errors) t.match(error, /'roles'/)
})
