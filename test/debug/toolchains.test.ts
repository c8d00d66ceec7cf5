// Runs one app against the built package, in each way that apps are run, and from a path with spaces and brackets.
import { createRequire } from 'node:module'
import t from 'tap'
import { runNode } from './support.js'

const require = createRequire(import.meta.url)
const FOLDER = 'my shop (new)'

const IMPORTS = {
  m: `import Fastify from 'fastify'; import errorDispatch from ${JSON.stringify(import.meta.resolve('fastify-error-dispatch'))}`,
  c: `const Fastify = require('fastify'); const errorDispatch = require(${JSON.stringify(require.resolve('fastify-error-dispatch'))})`
}

/** The types take up lines that a compiler drops, so that its output has other line numbers. */
function programFor (system, language) {
  const typed = text => language === 'ts' ? text : text.replace(/[^\n]/g, '')
  return `${IMPORTS[system]}
${typed('interface Order {\n  lines?: string[]\n}')}

function total (order${typed(': Order')}) {
  return order.lines${typed('!')}.length
}

const app = Fastify({ logger: { level: 'fatal', stream: { write () {} } } })
app.register(errorDispatch, { debug: true }).after(() => {
  app.get('/crash', async () => total({}))
  app.get('/refuse', (_, reply) => reply.sendError(409))
})
Promise.all([app.inject('/crash'), app.inject('/refuse')]).then(responses => {
  console.log(JSON.stringify(responses.map(response => response.json().debug.frames)))
})
`
}

const files = {
  'package.json': '{ "type": "commonjs" }',
  'app.mjs': programFor('m', 'js'),
  'app.js': programFor('c', 'js'),
  'app.mts': programFor('m', 'ts'),
  'app.ts': programFor('c', 'ts')
}

async function check (t, cwd, source, ...args) {
  const [crash, refusal] = JSON.parse((await runNode(cwd, args)).stdout)
  const file = `${FOLDER}/${source}`
  const lines = files[source].split('\n')
  const places = frames => frames.filter(({ line }) => line < 15).map(({ file, line, source }) => ({ file, line, source }))
  t.strictSame(places(crash), [7, 12].map(line => ({ file, line, source: lines[line - 1] })), `${source}: a crash`)
  t.strictSame(places(refusal), [{ file, line: 13, source: lines[12] }], `${source}: sendError`)
  t.strictSame([crash[0].function, lines[6].slice(crash[0].column - 1)], ['total', 'length'], `${source}: function and column`)
}

t.test('the lines are right in plain JavaScript', async t => {
  const cwd = t.testdir({ [FOLDER]: files })
  for (const source of ['app.mjs', 'app.js']) await check(t, cwd, source, `${FOLDER}/${source}`)
})

t.test('the lines are right under tsx', async t => {
  const cwd = t.testdir({ [FOLDER]: files })
  for (const source of ['app.mts', 'app.ts']) await check(t, cwd, source, require.resolve('tsx/cli'), `${FOLDER}/${source}`)
})

t.test('the lines are right in the output of tsc, under --enable-source-maps', async t => {
  const compilerOptions = { module: 'NodeNext', sourceMap: true, rootDir: FOLDER, outDir: 'built files', noCheck: true, noResolve: true, types: [] }
  const cwd = t.testdir({ [FOLDER]: files, 'package.json': '{}', 'tsconfig.json': JSON.stringify({ compilerOptions }) })
  await runNode(cwd, [require.resolve('typescript/bin/tsc')])
  for (const system of ['m', '']) await check(t, cwd, `app.${system}ts`, '--enable-source-maps', `built files/app.${system}js`)
})

t.test('the lines are right under Node\'s type stripping', { skip: !process.features.typescript && 'needs Node 22.18' }, async t => {
  const cwd = t.testdir({ [FOLDER]: files })
  for (const source of ['app.mts', 'app.ts']) await check(t, cwd, source, `${FOLDER}/${source}`)
})

t.test('in the built package, a 4xx captures a stack only while an app has debug on', async t => {
  const program = `${IMPORTS.m}
    const { captureStackTrace } = Error
    const counts = []
    for (const debug of [false, true, false]) {
      const app = await Fastify().register(errorDispatch, { debug })
      await app.get('/', (_, reply) => reply.sendError(404)).inject('/')
      let count = 0
      Error.captureStackTrace = (...args) => { count++; captureStackTrace(...args) }
      for (const url of ['/', '/nope']) await app.inject(url)
      counts.push(count)
      await app.close()
    }
    console.log(JSON.stringify(counts))`
  const { stdout } = await runNode(import.meta.dirname, ['--input-type=module', '-e', program])
  t.strictSame(JSON.parse(stdout), [0, 2, 0])
})
