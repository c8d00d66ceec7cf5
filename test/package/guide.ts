// Follows the getting-started guide from an empty folder, with the packed package, once with npm and once with pnpm.
// The word after a code block's language says what to do with the block:
//
//   a file's name   save it under that name
//   npm, pnpm       run it only with that package manager
//   server          start it, and leave it running
//   output          compare it with what the commands before it have printed
//
// Two things differ from the guide's text: the path of the tarball, and a free port in the place of 3000.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { root, samplesOf } from './markdown.js'

t.setTimeout(1_200_000)

const scratch = mkdtempSync(join(tmpdir(), 'fastify-error-dispatch-'))
t.teardown(() => rmSync(scratch, { recursive: true, force: true }))

const npm = (cwd, ...args) => execFileSync('npm', args, { cwd, encoding: 'utf8', stdio: 'pipe' })
const [{ filename }] = JSON.parse(npm(root, 'pack', '--json', '--foreground-scripts=false', '--pack-destination', scratch))
const tools = join(scratch, 'tools')
npm(scratch, 'install', '--no-audit', '--no-fund', '--prefix', tools, 'pnpm')

/** A user's terminal has neither this project's programs, nor the variables that npm and tap set for a script. */
function userEnvironment () {
  const variables = Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_registry)|TAP|NODE_(ENV|OPTIONS|PATH)$)/.test(name))
  const path = process.env.PATH.split(delimiter).filter(folder => !folder.includes('node_modules'))
  return { ...Object.fromEntries(variables), PATH: [join(tools, 'node_modules/.bin'), ...path].join(delimiter) }
}

/** Keeps its folder and its variables from one block to the next, as a shell that stays open does. */
class Terminal {
  env = userEnvironment()

  constructor (folder) {
    this.env.PWD = folder
  }

  run (commands) {
    const state = join(scratch, 'state.json')
    const saveState = `node -p 'JSON.stringify(process.env)' > '${state}'`
    const { status, stdout, stderr } = spawnSync('bash', ['-eac', `${commands}\n${saveState}`], { cwd: this.env.PWD, env: this.env, encoding: 'utf8' })
    if (status === 0) this.env = JSON.parse(readFileSync(state, 'utf8'))
    return { status, stdout, stderr }
  }

  async startServer (t, commands) {
    const server = spawn('bash', ['-c', commands], { cwd: this.env.PWD, env: this.env, detached: true })
    t.teardown(() => process.kill(-server.pid))
    const log = { text: '' }
    for (const stream of [server.stdout, server.stderr]) stream.on('data', chunk => { log.text += chunk })
    // `tsx watch` stays alive after a crash, which Node ends with a line that names its version.
    while (!log.text.includes('Server listening')) {
      if (server.exitCode !== null || /^Node\.js v/m.test(log.text)) throw new Error(`The server did not start:\n${log.text}`)
      await sleep(50)
    }
    return log
  }
}

async function freePort () {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

function compareOutput (t, printed, { language, code, line }) {
  if (language === 'text') return t.match(printed, code, `the output at line ${line}`)
  const { timestamp, errorId, ...shown } = JSON.parse(code)
  t.hasStrict(JSON.parse(printed), shown, `the response at line ${line}`)
}

for (const [manager, other] of [['npm', 'pnpm'], ['pnpm', 'npm']]) {
  t.test(`the guide can be followed to its end with ${manager}`, { timeout: 600_000 }, async t => {
    const port = await freePort()
    mkdirSync(join(scratch, manager))
    const terminal = new Terminal(join(scratch, manager))
    const blocks = samplesOf('docs/getting-started.md', 'sh', 'ts', 'json', 'ini', 'text').filter(({ group }) => group !== other)
    let printed, log

    for (const block of blocks) {
      const code = block.code.replaceAll('3000', port).replaceAll(`path/to/${filename}`, join(scratch, filename))
      const commands = code.replace(/^npm /gm, `${manager} `)
      if (block.group === 'output') {
        compareOutput(t, printed, block)
      } else if (block.group === 'server') {
        log = await terminal.startServer(t, commands)
      } else if (block.language === 'sh') {
        const { status, stdout, stderr } = terminal.run(commands)
        if (!t.equal(status, 0, `the commands at line ${block.line}`, { stdout, stderr })) return
        printed = stdout
      } else {
        writeFileSync(join(terminal.env.PWD, block.group), code)
      }
    }

    const open = path => fetch(`http://localhost:${port}${path}`, { headers: { accept: 'text/html' } })
    t.match(await (await open('/docs')).text(), 'swagger-ui', 'Swagger UI opens without a token')
    const [, marked] = /<mark[^>]*>([^]*?)<\/mark>/.exec(await (await open('/crash')).text()) ?? []
    t.equal(marked?.replace(/<[^>]+>/g, '').trim(), 'return settings.theme.colour', 'a browser is shown the failing line')
    t.strictSame([...new Set(log.text.match(/FST_ERROR_DISPATCH_\w+|FSTWRN\d+/g))], ['FST_ERROR_DISPATCH_DEBUG'], 'the only warning is that debug is on')

    const client = join(terminal.env.PWD, 'src/client.ts')
    writeFileSync(client, readFileSync(client, 'utf8').replace('NOTE_NOT_FOUND', 'NOTE_NOT_FUOND'))
    t.match(terminal.run(`${manager} run check`).stdout, /NOTE_NOT_FUOND/, 'a misspelt code does not compile')
  })
}
