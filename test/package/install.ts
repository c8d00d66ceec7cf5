// Installs the package as a user would, outside the checkout, and runs the README's first example.
import { execFileSync, spawn } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { root, samplesOf } from './markdown.js'

t.setTimeout(1_200_000)

const scratch = mkdtempSync(join(tmpdir(), 'fastify-error-dispatch-'))
t.teardown(() => rmSync(scratch, { recursive: true, force: true }))

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' })
const [{ filename, files }] = JSON.parse(run(root, 'npm', 'pack', '--json', '--foreground-scripts=false', '--pack-destination', scratch))
const tarball = join(scratch, filename)

const [{ code: example }] = samplesOf('README.md', 'js')
const PROGRAMS = {
  'app.mjs': example,
  'app.cjs': `(async () => {\n${example.replace(/^import (.+) from (.+)$/gm, 'const $1 = require($2)')}})()`
}

const ANSWERS = [
  ['/nope', 404, 'Not Found'], ['/me', 401, 'No Authorization'], ['/products/1', 404, 'No such product'], ['/crash', 500, 'Internal Server Error']
]

async function start (t, cwd, file) {
  const server = spawn(process.execPath, [file], { cwd, env: { PORT: '0' }, stdio: ['ignore', 'pipe', 'inherit'] })
  t.teardown(() => server.kill())
  for await (const line of createInterface(server.stdout)) {
    const [origin] = /http:\/\/127\.0\.0\.1:\d+/.exec(line) ?? []
    if (origin !== undefined) return origin
  }
  throw new Error(`${file} ended without listening`)
}

t.test('the tarball holds the build, the README and the licence, and nothing else', async t => {
  const others = files.map(({ path }) => path).filter(path => !/^dist\/(esm|cjs)\/.+\.(c?js|d\.c?ts)$/.test(path))
  t.same(others.sort(), ['LICENSE', 'README.md', 'dist/cjs/package.json', 'package.json'])
})

t.test('publint and attw find nothing', async t => {
  t.match(run(root, 'npx', 'publint', '--strict', tarball), 'All good')
  t.match(run(root, 'npx', 'attw', tarball), 'No problems found')
})

for (const [source, spec] of Object.entries({ tarball, git: `git+${pathToFileURL(root)}` })) {
  t.test(`installed from ${source}, the README's example runs through import and require`, async t => {
    const folder = join(scratch, source)
    mkdirSync(folder)
    writeFileSync(join(folder, 'package.json'), '{}')
    run(folder, 'npm', 'install', '--no-audit', '--no-fund', 'fastify', spec)

    for (const [file, code] of Object.entries(PROGRAMS)) {
      writeFileSync(join(folder, file), code)
      const origin = await start(t, folder, file)
      for (const [path, status, message] of ANSWERS) {
        const response = await fetch(origin + path)
        t.match({ http: response.status, ...await response.json() }, { http: status, status, message, path, errorId: String }, `${file}: ${path}`)
      }
    }
  })
}
