// Usage: npm run soak -- [requests]. Mixed failures over loopback: every status must be right, and the heap must stay flat.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { Agent, request } from 'node:http'

const TOTAL = Number(process.argv[2] ?? 1_000_000)
const CONNECTIONS = 20
const MAX_GROWTH_MB = 10
const MAX_MINUTES = 30

const server = fork(new URL('soak-server.js', import.meta.url), { execArgv: ['--expose-gc'] })
const [{ port, token }] = await once(server, 'message')
server.on('exit', code => { throw new Error(`The server ended with code ${code}`) })
setTimeout(() => { throw new Error(`Not finished after ${MAX_MINUTES} minutes`) }, MAX_MINUTES * 60_000)

const agent = new Agent({ keepAlive: true })
const signedIn = { authorization: `Bearer ${token}` }
const TYPES = ['application/json', 'application/vnd.api+json', 'application/problem+json', 'text/html', 'application/pdf']

const FAILURES = [
  n => ({ status: 404, path: `/unknown/${n}` }),
  n => ({ status: 401, path: `/orders/${n}` }),
  n => ({ status: 401, path: `/orders/${n}`, headers: { authorization: `Bearer forged-${n}` } }),
  n => ({ status: 403, path: `/admin/${n}`, headers: signedIn }),
  n => ({ status: 404, path: `/orders/${n}`, headers: signedIn }),
  n => ({ status: 405, path: `/orders/${n}`, method: 'DELETE' }),
  n => ({ status: 409, path: `/mapped/${n}` }),
  n => ({ status: 410, path: `/empty/${n}` }),
  n => ({ status: 500, path: `/crash/${n}` }),
  n => ({ status: 400, path: '/orders', method: 'POST', headers: signedIn, body: `{"field${n}":1}` }),
  n => ({ status: 400, path: '/orders', method: 'POST', headers: signedIn, body: `{${n}` }),
  n => ({ status: 400, path: `/%c0/${n}` })
]
const HANG_UPS = [
  n => ({ path: `/slow/${n}` }),
  n => ({ path: `/stream/${n}` }),
  () => ({ path: '/orders', method: 'POST', headers: { ...signedIn, 'content-length': 99 }, body: '{' })
]

const counts = { sent: 0, hungUp: 0, wrong: 0 }

async function send (n) {
  const hangsUp = n % 97 === 0
  const kinds = hangsUp ? HANG_UPS : FAILURES
  const { status, body, headers, ...target } = kinds[n % kinds.length](n)
  const outgoing = request({
    ...target, agent, port, host: '127.0.0.1',
    headers: { accept: `${TYPES[n % TYPES.length]}, x/${n};q=0.1`, 'accept-language': `de-${n}`, ...body && { 'content-type': 'application/json' }, ...headers }
  }).end(body)

  if (hangsUp) {
    counts.hungUp++
    await once(outgoing.on('error', () => {}), 'finish')
    setTimeout(() => outgoing.destroy(), 1)
  } else {
    const [response] = await once(outgoing, 'response')
    await once(response.resume(), 'end')
    if (response.statusCode !== status) counts.wrong++
  }
}

async function heapAfter (requests) {
  await Promise.all(Array.from({ length: CONNECTIONS }, async () => {
    while (counts.sent < requests) await send(++counts.sent)
  }))
  server.send('heap')
  const megabytes = (await once(server, 'message'))[0] / 1e6
  console.log(`${counts.sent} requests, ${counts.hungUp} hung up, ${counts.wrong} with a wrong status; heap after collection ${megabytes.toFixed(1)} MB`)
  return megabytes
}

const early = await heapAfter(TOTAL / 10)
const late = await heapAfter(TOTAL)
process.exit(counts.sent > 0 && counts.wrong === 0 && late - early <= MAX_GROWTH_MB ? 0 : 1)
