// Runs random apps with and without the plugin. It has a process of its own, since some end it even without the plugin.
import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { buildRandomApp, randomApp } from './random-app.js'

const unhandled = []
// Fastify logs the failed stream of a HEAD response itself, so late that it could be counted against the next app.
const collect = error => String(error?.stack).includes('head-route.js') || unhandled.push(error)
process.on('uncaughtException', collect).on('unhandledRejection', collect)

/** One request over a real socket. An app without the plugin is given less time, since some of those do hang. */
async function run (given, withPlugin) {
  const { app, seen } = await buildRandomApp(given, withPlugin)
  const body = given.method === 'POST' ? 'content-type: application/json\r\ncontent-length: 2\r\n\r\n{}' : '\r\n'
  let text = ''
  let hung = false
  const socket = connect(app.server.address().port, '127.0.0.1').on('data', chunk => { text += chunk }).on('error', () => {})
  socket.setTimeout(withPlugin ? 4000 : 250, () => { hung = true; socket.destroy() })
  socket.write(`${given.method} / HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n${body}`)
  await once(socket, 'close').catch(() => {})
  await sleep(2)
  await app.close()

  const isWhole = text !== '' && (given.method === 'HEAD' || !/transfer-encoding: chunked/i.test(text) || text.endsWith('0\r\n\r\n'))
  const [head, ...rest] = text.split('\r\n\r\n')
  const response = [...head.split('\r\n').filter(line => !line.startsWith('Date:')).sort(), ...rest].join('\n')
  return { ...seen, hung, isWhole, response, status: Number(text.slice(9, 12)), unhandled: unhandled.splice(0) }
}

/** Whether the app without the plugin gave a success that it meant to give. */
function isMeantSuccess ({ handler: { action }, hooks, errorHandlers }, { isWhole, status, response }) {
  if (!isWhole || status >= 400 || action === 'sends an empty 404') return false
  // After a forgotten `return`, Fastify can put its error body under the status of an error handler's success.
  if (response.includes('"statusCode"')) return false
  // What error handlers and `onError` hooks set, Fastify puts on a response that was already on its way.
  const isMeddledWith = errorHandlers.length > 0 || hooks.some(hook => hook.name === 'onError' && hook.action === 'sets a header')
  if (/^sends.* and throws$/.test(action) && isMeddledWith) return false
  // It sends a rethrown string as a success, and after a forgotten `return` an empty 200 ahead of the error.
  if (status !== 200) return true
  return !response.includes('content-length: 0') && (action !== 'throws text' || !response.includes('text/plain'))
}

/** An `onError` hook that throws keeps the error from ours. If the app then answers it, the plugin never sees it. */
function hidesErrors ({ hooks, errorHandlers }) {
  const hides = ({ name, place, action }) => name === 'onError' && place === 'before the plugin' && action.startsWith('throws')
  return errorHandlers.length > 0 && hooks.some(hides)
}

function brokenPromises (given, stock, ours) {
  const lines = ours.lines.filter(line => 'errorId' in line)
  const [line] = lines
  const worksWithout = !stock.hung && stock.unhandled.length === 0
  const hasFailed = !ours.isWhole || ours.status >= 400
  const threwLate = given.handler.action.endsWith('and throws') && ours.handlerRuns > 0 && given.errorHandlers.length === 0
  const mustBeRecorded = (hasFailed || threwLate) && !hidesErrors(given)
  return Object.entries({
    'the same success': !worksWithout || !isMeantSuccess(given, stock) || ours.response === stock.response,
    'no hang': !ours.hung || !worksWithout,
    'nothing unhandled': ours.unhandled.length === 0 || !worksWithout,
    'one run of the handler at most': ours.handlerRuns <= 1,
    'one line for a failure': lines.length === 1 || ours.hung || (lines.length === 0 && !mustBeRecorded),
    'one report for that line': ours.reports.length === lines.length && ours.reports[0]?.status === line?.status,
    'the status that the client got': line === undefined || !ours.isWhole || line.status === ours.status,
    'a mark on a failure behind a success': line === undefined || hasFailed || line.late === true
  }).filter(([, holds]) => !holds).map(([promise]) => promise)
}

const counts = { successes: 0, failures: 0 }
const result = await fc.check(fc.asyncProperty(randomApp, async given => {
  const [stock, ours] = [await run(given, false), await run(given, true)]
  counts[ours.status < 400 ? 'successes' : 'failures']++
  const broken = brokenPromises(given, stock, ours)
  if (broken.length === 0) return
  throw new Error([`Expected ${broken.join(', ')}`, stock.response, ours.response, ...ours.unhandled.map(error => error.stack)].join('\n---\n'))
}), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 250) })

const problem = result.failed ? `${JSON.stringify(result.counterexample[0])}\n${result.errorInstance.message}` : undefined
console.log(JSON.stringify({ ...counts, problem }))
