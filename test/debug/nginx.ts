// Puts a real nginx in front of an app that has `debug: true`. NGINX can name the program.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { build, listen, throwing } from '../support/app.js'

t.setTimeout(120_000)

const app = await build(t, { debug: true }, { trustProxy: true })
app.get('/*', throwing(new Error('the withheld message')))
const origin = await listen(app)

const SETTINGS = {
  usual: 'proxy_set_header Host $host; proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;',
  'real-ip': 'proxy_set_header X-Real-IP $remote_addr;',
  proto: 'proxy_set_header X-Forwarded-Proto $scheme;',
  host: 'proxy_set_header Host $host;',
  bare: ''
}

const folder = mkdtempSync(join(tmpdir(), 'nginx-'))
const socketPath = join(folder, 'nginx.sock')
writeFileSync(join(folder, 'nginx.conf'), `
  daemon off; master_process off; pid nginx.pid; error_log stderr;
  events {}
  http {
    access_log off;
    ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(name => `${name}_temp_path ${name};`).join(' ')}
    server {
      listen unix:${socketPath};
      ${Object.entries(SETTINGS).map(([name, lines]) => `location /${name} { proxy_pass ${origin}; ${lines} }`).join('\n')}
    }
  }`)
const nginx = spawn(process.env.NGINX ?? 'nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
  stdio: ['ignore', 'ignore', 'inherit'],
  env: { PATH: `${process.env.PATH}:/usr/sbin` }
})
await once(nginx, 'spawn')
t.teardown(async () => {
  if (nginx.kill()) await once(nginx, 'exit')
  rmSync(folder, { recursive: true })
})

async function through (setting, host) {
  const [response] = await once(request({ socketPath, path: `/${setting}`, headers: { host }, agent: false }).end(), 'response')
  const { status, debug } = await json(response)
  return { status, isShown: debug !== undefined }
}

while (nginx.exitCode === null && !await through('bare', 'localhost').catch(() => false)) await sleep(20)

t.test('behind a proxy that adds a header, nobody is shown anything, even with Host: localhost', async t => {
  for (const setting of ['usual', 'real-ip', 'proto']) {
    for (const host of ['shop.example.com', 'localhost']) {
      t.strictSame(await through(setting, host), { status: 500, isShown: false }, `${setting}, ${host}`)
    }
  }
})

t.test('behind a proxy that only passes Host on, a visitor of the site is shown nothing', async t => {
  t.strictSame(await through('host', 'shop.example.com'), { status: 500, isShown: false })
})

t.test('as the docs warn, a proxy that adds no header can\'t be told from a local caller', async t => {
  t.strictSame(await through('bare', 'shop.example.com'), { status: 500, isShown: true }, 'if it rewrites Host')
  t.strictSame(await through('host', 'localhost'), { status: 500, isShown: true }, 'if it passes on any Host')
})
