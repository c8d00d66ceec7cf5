// Installs the package as a user would, outside the checkout, and runs the README's first example and the programs in app/.
import { execFileSync, spawn } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import t from 'tap'
import { read, root, samplesOf } from './markdown.js'

t.setTimeout(1_200_000)

const scratch = mkdtempSync(join(tmpdir(), 'fastify-error-dispatch-'))
t.teardown(() => rmSync(scratch, { recursive: true, force: true }))

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' })
const [{ filename, files }] = JSON.parse(run(root, 'npm', 'pack', '--json', '--foreground-scripts=false', '--pack-destination', scratch))
const tarball = join(scratch, filename)

const NAME = 'fastify-error-dispatch'
const SYSTEMS = ['import', 'require']

function install (name, ...specs) {
  const folder = join(scratch, name)
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', 'fastify', ...specs)
  return folder
}

const apps = { tarball: install('tarball', tarball), git: install('git', `git+${pathToFileURL(root)}`) }
const installed = join(apps.tarball, 'node_modules', NAME)
cpSync(join(import.meta.dirname, 'app'), apps.tarball, { recursive: true })
const outputOf = (...args) => JSON.parse(run(apps.tarball, process.execPath, ...args))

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

t.test('the tarball holds the build, the docs, the README, the security policy and the licence, and nothing else', async t => {
  const others = files.map(({ path }) => path).filter(path => !/^dist\/(esm|cjs)\/.+\.(c?js|d\.c?ts)$/.test(path))
  const docs = readdirSync(join(root, 'docs')).map(name => `docs/${name}`)
  t.strictSame(others.sort(), ['LICENSE', 'README.md', 'SECURITY.md', 'dist/cjs/package.json', ...docs, 'package.json'].sort())
})

t.test('the relative links of the installed README lead somewhere', async t => {
  const links = readFileSync(join(installed, 'README.md'), 'utf8').match(/(?<=\]\()(?!https?:)[^#)]+/g)
  t.ok(links.some(link => link.startsWith('docs/')))
  t.strictSame(links.filter(link => !existsSync(join(installed, link))), [])
})

t.test('publint and attw find nothing', async t => {
  t.match(run(root, 'npx', 'publint', '--strict', tarball), 'All good')
  const report = run(root, 'npx', 'attw', tarball)
  t.match(report, 'No problems found')
  for (const entry of ['', '/core', '/client', '/schemas']) t.match(report, `"${NAME}${entry}"`)
})

for (const [source, folder] of Object.entries(apps)) {
  t.test(`installed from ${source}, the README's example runs through import and require`, async t => {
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

t.test('the entry points', async t => {
  const envelope = { timestamp: '', status: 400, error: '', message: '', path: '', errorId: '' }
  // For each schema, a value that passes and one that doesn't.
  const samples = {
    ErrorEnvelope: [envelope, { ...envelope, status: 200 }],
    FieldError: [{ in: 'body', message: '' }, { in: 'cookie', message: '' }],
    JsonApiError: [{ status: '404', meta: {} }, { status: 404 }],
    JsonApiErrorDocument: [{ errors: [{ links: { about: null } }] }, { errors: [{ meta: 1 }] }],
    ProblemDetails: [{ status: 404 }, { errors: [{}] }]
  }
  const output = outputOf('entries.js', JSON.stringify(samples))

  for (const system of SYSTEMS) {
    const { names, sharedWithMain, instanceOf, schemas } = output[system]
    t.strictSame(names.schemas, Object.keys(samples), `${system}: /schemas has the schemas`)
    t.strictSame(names.client, ['HttpError', 'defineError', 'readError'], `${system}: /client has its exports`)
    t.strictSame([...names.core, ...names.schemas].sort(), names.main, `${system}: /core is the main entry without the schemas`)
    t.strictSame(sharedWithMain, names, `${system}: each export is one value in all entry points`)
    t.strictSame(instanceOf, { httpErrors: Array(6).fill(true), definedErrors: [true, true], plainError: false },
      `${system}: instanceof HttpError holds across entry points, and across import and require`)
    for (const name of Object.keys(samples)) {
      t.strictSame(schemas[name], { isSchema: true, valid: [true, true, true], invalid: [false, false, false] }, `${system}: TypeBox takes ${name}`)
    }
  }
  // fastify-plugin adds this member to the function that `require` gives.
  t.strictSame(output.require.names.main, [...output.import.names.main, 'fastifyErrorDispatch'].sort(), 'require has the names of import')
})

t.test('a dependency is loaded only for the option that needs it', async t => {
  const ON_DEMAND = /^(@fastify\/(jwt|auth|ajv-compiler)|fast-jwt|@sinclair\/typebox|ajv[^/]*|fast-json-stringify|light-my-request|stack-utils|js-tokens|fastest-levenshtein)\/|\/lib\/debug\//

  for (const system of SYSTEMS) {
    const byFastify = new Set(outputOf('loads.js', system).files)
    const register = (entry, options) => {
      const { body, files } = outputOf('loads.js', system, entry, JSON.stringify(options))
      t.match(body, { status: 404, errorId: String }, `${system} ${entry}: the plugin answers`)
      return files.filter(file => !byFastify.has(file))
    }

    for (const entry of [NAME, `${NAME}/core`]) {
      const added = register(entry, {})
      t.ok(added.includes(`${NAME}/dist/cjs/index.js`), `${system} ${entry}: its own file is seen`)
      t.strictSame(added.filter(file => ON_DEMAND.test(file)), [], `${system} ${entry}: none is loaded without options`)
    }
    const added = register(NAME, { auth: { jwt: { secret: 'a secret' } } })
    t.ok(added.some(file => file.startsWith('@fastify/jwt/')), `${system}: auth.jwt loads @fastify/jwt`)
    t.ok(register(NAME, { debug: true }).some(file => file.includes('/lib/debug/')), `${system}: debug loads its own file`)
  }
})

t.test('an app that uses the parts which load on demand', async t => {
  function checkAnswers (t, cwd, file) {
    const { stranger, user, invalid, declared, page, crash } = JSON.parse(run(cwd, process.execPath, '--no-global-search-paths', file))
    t.equal(stranger.status, 401)
    t.strictSame(user, { status: 200, body: 'ada' })
    t.strictSame(JSON.parse(invalid.body).errors.map(({ field }) => field), ['text', 'page'])
    t.strictSame(JSON.parse(declared.body).data, { left: 0 })
    t.strictSame(page, { status: 404, body: '<h1>Lost</h1>' })
    t.match(JSON.parse(crash.body).debug, { message: 'the withheld message', frames: [{ line: Number }] })
  }

  t.test('runs as it is', async t => checkAnswers(t, apps.tarball, 'on-demand.js'))

  const BUNDLES = {
    'bundle.cjs': { format: 'cjs' },
    'bundle.mjs': { format: 'esm', banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' } }
  }
  for (const [file, options] of Object.entries(BUNDLES)) {
    t.test(`runs as ${file}, with no node_modules`, async t => {
      const folder = join(scratch, 'bundles')
      const { warnings } = await build({
        entryPoints: [join(apps.tarball, 'on-demand.js')], outfile: join(folder, file), bundle: true, platform: 'node', ...options
      })
      t.strictSame(warnings, [])
      t.throws(() => run(folder, process.execPath, '--no-global-search-paths', '-e', 'require("fastify")'), /Cannot find module 'fastify'/)
      checkAnswers(t, folder, file)
    })
  }
})

t.test('the bundled parts of TypeBox keep its licence', async t => {
  const licence = read('node_modules/@sinclair/typebox/license').trim()
  const holders = files.map(({ path }) => path).filter(path => /\.c?js$/.test(path))
    .map(path => ({ path, code: readFileSync(join(installed, path), 'utf8') }))
    .filter(({ code }) => code.includes('node_modules/@sinclair/typebox/'))
  t.ok(holders.length > 0)
  for (const { path, code } of holders) t.ok(code.includes(licence), path)
})

t.test('a stack through the plugin has the function names of the source', async t => {
  const stack = run(apps.tarball, process.execPath, 'stack.js')
  const names = stack.match(new RegExp(`\\w+(?= \\(.*/node_modules/${NAME}/dist/)`, 'g')) ?? []
  const source = readdirSync(join(root, 'lib'), { recursive: true }).filter(path => path.endsWith('.ts')).map(path => read(`lib/${path}`)).join('\n')
  t.ok(names.length >= 3, names.join(' < '))
  t.strictSame(names.filter(name => !new RegExp(`(function|const) ${name}\\b`).test(source)), [])
})
