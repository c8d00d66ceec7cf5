import { EventEmitter } from 'node:events'
import { readFile, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import t from 'tap'
import { answerTo, build, errorWith, get } from '../support/app.js'
import { debugOf, pageOf, textOf } from './support.js'

const require = createRequire(import.meta.url)
const FAILS = 'module.exports = function fail () { return new Error("failed") }'

/** The error that a module with this code makes. */
function errorFrom (t, name, code) {
  const path = join(t.testdir({ [name]: code }), name)
  return { path, error: require(path)() }
}

t.test('a file that is missing, huge, minified or no code gives a frame without source', async t => {
  const FILES = {
    'missing.cjs': FAILS,
    'huge.cjs': `${FAILS}\n${'// padding\n'.repeat(200_000)}`,
    'minified.cjs': `${'void 0;'.repeat(100)}${FAILS}`,
    'template.txt': FAILS
  }
  for (const [name, code] of Object.entries(FILES)) {
    await t.test(name, async t => {
      const { path, error } = errorFrom(t, name, code)
      if (name === 'missing.cjs') await rm(path)
      t.hasStrict((await debugOf(t, error)).frames[0], { line: 1, function: 'fail', source: undefined })
      t.match(textOf(await pageOf(t, error)), `${name}:1:`)
    })
  }
})

t.test('lines are counted as the engine counts them', async t => {
  const { error } = errorFrom(t, 'windows.cjs', `// one\r\n// two\r/* three\u2028four */\r\n${FAILS}\r\n`)
  t.has((await debugOf(t, error)).frames[0], { line: 5, source: FAILS })
})

t.test('a message that looks like a frame names no file to read', async t => {
  const contents = String(Date.now())
  const folder = t.testdir({ 'settings.js': `const value = ${contents}` })
  const forged = `    at load (${join(folder, 'settings.js')}:1:1)`
  const reworded = message => {
    const error = new Error(`bad\n${forged}`)
    return Object.assign(error, { stack: error.stack, message })
  }
  const VALUES = {
    'in the message': new Error(`bad\n${forged}`),
    'as the whole message': new Error(`\n${forged}\n`),
    'in a cause': new Error('outer', { cause: new Error(`bad\n${forged}`) }),
    'in a message that was replaced': reworded('other words'),
    'in a message that was cut to its first line': Object.assign(new Error(`bad\n${forged}`), { message: 'bad' }),
    'in a message that was emptied': reworded(''),
    'in the name': errorWith({ name: `Error\n${forged}\n`, stack: `Error\n${forged}\n: the message` }),
    'in a stack that was appended': errorWith({ stack: `${new Error('the message').stack}\nCaused by: bad\n${forged}` }),
    'in data that was thrown': { message: 'bad', stack: `Error: bad\n${forged}` }
  }
  for (const [name, value] of Object.entries(VALUES)) {
    t.notMatch(JSON.stringify(await debugOf(t, value)), contents, name)
    t.notMatch(textOf(await pageOf(t, value)), contents, `${name}, on the page`)
  }
  t.match((await debugOf(t, VALUES['in the message'])).frames[0], { file: 'test/debug/source.test.ts', source: /in the message/ })

  const app = await build(t, { debug: true })
  app.get('/', (request, reply) => reply.sendError(400, request.query.text))
  t.match((await get(app, `/?text=${encodeURIComponent(`bad\n${forged}`)}`)).json().debug.frames[0], { source: /sendError/ })
})

t.test('an error whose message was changed keeps its frames', async t => {
  const [unread, read] = [new Error('first words'), new Error('first words')]
  t.match(read.stack, 'first words')
  for (const error of [unread, read]) error.message = `While saving: ${error.message}`
  t.match((await debugOf(t, unread)).frames[0], { file: 'test/debug/source.test.ts', source: /first words/ })
  t.hasStrict((await debugOf(t, read)).frames[0], { file: 'test/debug/source.test.ts', source: undefined },
    'but has no source if the stack had been read, since the old message can no longer be told from the frames')
})

t.test('an error of Node\'s, whose heading has a code, has its source', async t => {
  const app = await build(t, { debug: true })
  app.get('/', async () => new EventEmitter().on('event', 'no function'))
  t.match((await get(app, '/')).json().debug.frames[0], { source: /no function/ })
})

t.test('where a stack has no frame of the app\'s, its first frames stand in', async t => {
  const app = await build(t, { debug: true })
  app.get('/node', (_, reply) => { readFile(join(import.meta.dirname, 'missing')).catch(error => reply.send(error)) })
  app.post('/fastify', async () => '')
  t.match((await get(app, '/node')).json().debug.frames[0], { file: /^node:/ })
  const { frames } = (await app.inject({ method: 'POST', url: '/fastify', headers: { 'content-type': 'application/json' }, payload: '{' })).json().debug
  t.match(frames[0], { file: /^node_modules\/fastify\//, source: /INVALID_JSON/ })
  t.equal(frames.length, 3)
})

t.test('frames that name no place on this machine are passed over', async t => {
  for (const place of ['file://elsewhere/app.js:1:1', `/${'long/'.repeat(300)}app.js:1:1`, 'Array.map (<anonymous>)']) {
    const error = new Error('failed')
    error.stack = error.stack.replace('\n', `\n    at ${place}\n`)
    t.match((await debugOf(t, error)).frames[0], { file: 'test/debug/source.test.ts' })
  }
})

t.test('a string that the source assigns to a name like a secret is masked', async t => {
  const { error } = errorFrom(t, 'settings.cjs', [
    'const apiKey = process.env.API_KEY ?? \'hunter2\'',
    `// ${'long '.repeat(100)} hunter2`,
    'module.exports = () => ({ "password": "hunter2", colour: "red" }) && new Error()'
  ].join('\n'))
  t.match((await answerTo(t, error, { debug: true })).json().debug.frames[0].source, '{ "password": "***", colour: "red" }')
  const page = textOf(await pageOf(t, error))
  t.match(page, 'process.env.API_KEY ?? \'***\'')
  t.notMatch(page.slice(0, page.indexOf('source.test.ts')), 'hunter2')
})

t.test('a string that is given to a name like that of a secret is masked, whatever the operator or type', async t => {
  const LINES = {
    'password ??= "hunter2"': 'password ??= "***"',
    'this.token ||= `hunter2`': 'this.token ||= `***`',
    'const apiKey: string = "hunter2"': 'const apiKey: string = "***"',
    'const secret: Record<string> | undefined = env.SET ?? "hunter2", name = "shop"': 'const secret: Record<string> | undefined = env.SET ?? "***", name = "shop"',
    'if (password === "hunter2") say("hello")': 'if (password === "***") say("hello")',
    'token = headers["x-token"] ?? "hunter2"': 'token = headers["x-token"] ?? "***"',
    '}, { name: "shop", password: "" })': '}, { name: "shop", password: "" })'
  }
  for (const [line, masked] of Object.entries(LINES)) {
    await t.test(line, async t => {
      const { error } = errorFrom(t, 'settings.cjs', `${FAILS} // ; ${line}`)
      t.equal((await debugOf(t, error)).frames[0].source, `${FAILS} // ; ${masked}`)
    })
  }
})
