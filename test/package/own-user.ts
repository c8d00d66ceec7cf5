// Apps that type `request.user` themselves. Each is a program of its own, since the declaration is global.
import { spawnSync } from 'node:child_process'
import t from 'tap'
import { root } from './markdown.js'

t.setTimeout(300_000)

/** Passport's own declarations import optional packages. */
const OF_PASSPORT = /^node_modules\/@fastify\/(passport|flash)\/.+TS2307/

for (const file of ['own-user.ts', 'passport.cts']) {
  for (const skipLibCheck of ['true', 'false']) {
    t.test(`${file} compiles against /core with skipLibCheck ${skipLibCheck}`, async t => {
      const options = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', '--listFiles', '--skipLibCheck', skipLibCheck]
      const { stdout } = spawnSync('npx', ['tsc', ...options, `test/types/apps/${file}`], { cwd: root, encoding: 'utf8' })
      t.strictSame(stdout.split('\n').filter(line => line.includes('error TS') && !OF_PASSPORT.test(line)), [])
      t.match(stdout, /dist\/\w+\/core\.d\.ts/)
      t.notMatch(stdout, '@fastify/jwt')
    })
  }
}
