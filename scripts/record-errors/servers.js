// Starts throwaway servers on loopback, each in a temporary folder. Their programs have to be on the PATH.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, mkdtempSync, rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

// PostgreSQL and MySQL refuse to run as root.
const NOBODY = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {}

const SERVERS = {
  postgres: {
    prepare: folder => ['initdb', '-D', folder, '-U', 'shop', '-A', 'trust', '--locale=C', '-E', 'UTF8'],
    run: (folder, port) => ['postgres', '-D', folder, '-p', port, '-h', '127.0.0.1', '-k', folder],
    url: port => `postgres://shop@127.0.0.1:${port}/postgres`
  },
  mysql: {
    prepare: folder => ['mysqld', '--no-defaults', '--initialize-insecure', `--datadir=${folder}`],
    run: (folder, port) => [
      'mysqld', '--no-defaults', `--datadir=${folder}`, `--port=${port}`, '--bind-address=127.0.0.1', `--socket=${folder}/socket`, '--mysqlx=OFF'
    ],
    url: port => `mysql://root@127.0.0.1:${port}/shop`
  },
  mongodb: {
    run: (folder, port) => ['mongod', '--dbpath', folder, '--port', port, '--bind_ip', '127.0.0.1', '--nounixsocket', '--replSet', 'one'],
    url: port => `mongodb://127.0.0.1:${port}/shop?directConnection=true`
  },
  redis: {
    run: (folder, port) => ['redis-server', '--dir', folder, '--port', port, '--bind', '127.0.0.1'],
    url: port => `redis://127.0.0.1:${port}`
  }
}

// The same servers with their messages in other languages. PostgreSQL needs each of these locales to be installed.
const withOptions = (server, ...options) => ({ ...server, run: (folder, port) => [...server.run(folder, port), ...options] })
for (const locale of ['de_DE', 'es_ES', 'ka_GE', 'zh_CN']) {
  SERVERS[`postgres-${locale.slice(0, 2)}`] = withOptions(SERVERS.postgres, '-c', `lc_messages=${locale}.UTF-8`)
}
SERVERS['mysql-de'] = withOptions(SERVERS.mysql, '--lc-messages=de_DE')

export async function freePort () {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Runs `work` with the URL of a fresh database. SQLite and PGlite need no server, and get a file's name. */
export async function withServer (name, work) {
  const folder = mkdtempSync(join(tmpdir(), 'record-errors-'))
  let server
  try {
    if (!(name in SERVERS)) return await work(join(folder, 'shop.db'))
    const { prepare, run, url } = SERVERS[name]
    const port = await freePort()
    const options = { ...NOBODY, cwd: folder, stdio: 'ignore' }
    if (NOBODY.uid) chownSync(folder, NOBODY.uid, NOBODY.gid)
    if (prepare) execFileSync(prepare(folder)[0], prepare(folder).slice(1), options)
    const [program, ...args] = run(folder, String(port))
    server = spawn(program, args, options)
    await listening(port)
    return await work(url(port))
  } finally {
    if (server?.kill('SIGINT')) await Promise.race([once(server, 'exit'), sleep(3000).then(() => server.kill('SIGKILL'))])
    rmSync(folder, { recursive: true, force: true })
  }
}

async function listening (port) {
  for (let attempt = 0; attempt < 120; attempt++) {
    const socket = connect(port, '127.0.0.1')
    const isOpen = await once(socket, 'connect').then(() => true, () => false)
    socket.destroy()
    await sleep(500)
    if (isOpen) return
  }
  throw new Error(`Nothing listens on port ${port}`)
}
