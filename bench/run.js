// Usage: npm run bench -- [--rounds 11] [suite...]. docs/performance.md explains the method.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { load } from './load.js'
import { quantile } from './quantile.js'
import { SUITES } from './suites.js'

const WARM_UP_REQUESTS = 10_000
const TURNS = 10
const REQUESTS_PER_TURN = 3000

async function start (name, options) {
  const child = fork(new URL('server.js', import.meta.url), [JSON.stringify(options)], { env: { NODE_ENV: 'production', NODE_NO_WARNINGS: '1' } })
  const reply = async () => (await once(child, 'message'))[0]
  const cpuTime = () => child.send('cpu') && reply()
  return { name, accept: options.accept ?? '*/*', ...await reply(), cpuTime, stop: () => child.disconnect() }
}

/** The microseconds of CPU time that a server spends on a number of requests. */
async function measure ({ port, token, accept, cpuTime }, request, amount) {
  const before = await cpuTime()
  await load(port, { ...request, headers: { accept, ...request.signedIn && { authorization: `Bearer ${token}` } } }, amount)
  return await cpuTime() - before
}

/** Each round has new processes, since two alike can differ for good once the compiler has settled. */
async function runRound ({ servers, requests }) {
  const running = await Promise.all(Object.entries(servers).map(([name, options]) => start(name, options)))
  const costs = {}
  try {
    // Every path is met before any is timed, as in a server that has been up for a while.
    for (const request of Object.values(requests)) await Promise.all(running.map(server => measure(server, request, WARM_UP_REQUESTS)))
    for (const [name, request] of Object.entries(requests)) {
      await Promise.all(running.map(server => measure(server, request, WARM_UP_REQUESTS)))
      costs[name] = Object.fromEntries(running.map(server => [server.name, 0]))
      for (let turn = 0; turn < TURNS; turn++) {
        running.push(running.shift())
        for (const server of running) costs[name][server.name] += await measure(server, request, REQUESTS_PER_TURN) / (TURNS * REQUESTS_PER_TURN)
      }
    }
  } finally {
    for (const server of running) server.stop()
  }
  return costs
}

function printTable (title, { servers, requests }, rounds) {
  const [base, ...others] = Object.keys(servers)
  const rows = Object.keys(requests).map(request => [
    request,
    `${quantile(rounds.map(costs => costs[request][base]), 0.5).toFixed(1)} µs`,
    ...others.map(server => {
      const ratios = rounds.map(costs => costs[request][base] / costs[request][server])
      const [low, median, high] = [0.25, 0.5, 0.75].map(share => quantile(ratios, share).toFixed(2))
      return `${median}× (${low}–${high})`
    })
  ])
  const head = [title, base, ...others]
  console.log(`\n${[head, head.map(() => '---'), ...rows].map(cells => `| ${cells.join(' | ')} |`).join('\n')}`)
}

const { values, positionals } = parseArgs({ options: { rounds: { type: 'string', default: '11' } }, allowPositionals: true })
const names = positionals.length > 0 ? positionals : Object.keys(SUITES)
if (!(Number(values.rounds) >= 1) || names.some(name => !Object.hasOwn(SUITES, name))) {
  throw new Error(`Give a positive number of rounds, and any of these suites: ${Object.keys(SUITES).join(', ')}`)
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${values.rounds} rounds`)
console.log('Requests per second of server CPU time, against the first column: median (quartiles). Higher is faster.')
for (const name of names) {
  const rounds = []
  while (rounds.length < Number(values.rounds)) rounds.push(await runRound(SUITES[name]))
  printTable(name, SUITES[name], rounds)
}
