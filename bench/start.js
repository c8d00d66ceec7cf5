// What the plugin adds to start-up. docs/performance.md explains the method.
import { execFileSync } from 'node:child_process'
import { quantile } from './quantile.js'

const ROUNDS = 21

const measure = (...args) => JSON.parse(execFileSync(process.execPath, [`${import.meta.dirname}/start-once.js`, ...args]))
const rounds = round => Array.from({ length: ROUNDS }, round)
const median = values => quantile(values, 0.5)
const spread = ratios => `${median(ratios).toFixed(2)}× (${quantile(ratios, 0.25).toFixed(2)}–${quantile(ratios, 0.75).toFixed(2)})`

console.log(`Node ${process.version}, ${ROUNDS} rounds. CPU time: median (quartiles). Lower is faster.\n`)
console.log('| Cold start | Fastify | The plugin | Share |\n|---|---|---|---|')
for (const options of ['no options', 'auth.jwt']) {
  const runs = rounds(() => measure('cold', options))
  const [fastify, plugin] = ['fastify', 'plugin'].map(part => median(runs.map(run => run[part])).toFixed(0))
  console.log(`| ${options} | ${fastify} ms | ${plugin} ms | ${spread(runs.map(run => run.plugin / run.fastify))} |`)
}

console.log('\n| 50 routes | Start-up | Against the first | Document |\n|---|---|---|---|')
const ways = ['undocumented', 'swaggerOptions', 'errorResponses']
const runs = rounds(() => ways.map(way => measure('routes', way)))
for (const [index, way] of ways.entries()) {
  const time = median(runs.map(run => run[index].time)).toFixed(0)
  console.log(`| ${way} | ${time} ms | ${spread(runs.map(run => run[index].time / run[0].time))} | ${(runs[0][index].bytes / 1000).toFixed(0)} kB |`)
}
