// Runs random apps with and without the plugin. It has a process of its own, since some end it even without the plugin.
import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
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
  await sleep(4)
  await app.close()

  const [head, ...rest] = text.split('\r\n\r\n')
  const hasWholeBody = /transfer-encoding: chunked/i.test(head) ? text.endsWith('0\r\n\r\n') : !(rest.join().length < /content-length: (\d+)/.exec(head)?.[1])
  const isWhole = text !== '' && (given.method === 'HEAD' || hasWholeBody)
  const response = [...head.split('\r\n').filter(line => !line.startsWith('Date:')).sort(), ...rest].join('\n')
  return { ...seen, hung, isWhole, response, status: Number(text.slice(9, 12)), unhandled: unhandled.splice(0) }
}

const forgetsReturn = ({ action, pace }) => action === 'answers without return' && pace !== 'sync'

/** Whether the app without the plugin gave a success that it meant to give. */
function isMeantSuccess (given, { isWhole, status, response }) {
  const { handler: { action }, hooks, wrappers, errorHandlers } = given
  if (!isWhole || status >= 400 || action === 'sends an empty 404') return false
  if (errorHandlers.length > 1 && errorHandlers.some(forgetsReturn)) return false
  // Of two answers to a HEAD request, one can leave its length on the other.
  if (given.method === 'HEAD' && errorHandlers.length > 1 && answersTwice(given)) return false
  // After a forgotten `return`, Fastify can put its error body under the status of an error handler's success.
  if (response.includes('"statusCode"')) return false
  // What error handlers and `onError` hooks set, Fastify puts on a response that was already on its way.
  const isMeddledWith = errorHandlers.length + wrappers.length > 0 || hooks.some(hook => hook.name === 'onError' && hook.action.startsWith('sets'))
  if (/^sends.* and throws$/.test(action) && isMeddledWith) return false
  // It sends a rethrown string as a success, and after a forgotten `return` an empty 200 ahead of the error.
  if (action === 'throws a Response' || (action === 'throws text' && errorHandlers.some(each => each.action === 'rethrows'))) return false
  if (status !== 200) return true
  return !response.includes('content-length: 0') && (action !== 'throws text' || !response.includes('text/plain'))
}

/** An `onError` hook that throws keeps the error from ours. If the app then answers it, the plugin never sees it. */
function hidesErrors ({ hooks, errorHandlers }) {
  const hides = ({ name, place, action }) => name === 'onError' && place === 'before the plugin' && action.startsWith('throws')
  return errorHandlers.length > 0 && hooks.some(hides)
}

/**
 * Whether the app answers twice. Fastify then lets both answers run through the hooks and error handlers until one
 * of them breaks, whereas the plugin lets one win.
 */
function answersTwice ({ handler: { action, pace }, wrappers, errorHandlers }) {
  const isAwaited = pace !== 'sync' || wrappers.some(each => each.action !== 'passes')
  const isSentAgain = /^(sends|redirects)/.test(action) && action !== 'sends an empty 404' && isAwaited
  const answersAfterTimeout = action === 'outlasts the timeout and throws' && wrappers.some(each => each.action === 'answers a throw')
  return isSentAgain || answersAfterTimeout || /^(sends|begins).* and throws$/.test(action) || errorHandlers.some(forgetsReturn)
}

/** What the app's code saw, less what the plugin is there to change. */
function comparable (given, { observed }) {
  const { handler: { action }, errorHandlers } = given
  // A send after the first byte throws at its caller, except in an app with any onSend hook, such as the plugin's.
  if (action === 'begins and throws' && given.wrappers.some(each => each.action === 'answers a throw')) return []
  // A send while an async onError hook is at work is dropped, where Fastify throws.
  const isInOnError = action === 'sends an error and throws' && given.hooks.some(({ name, pace }) => name === 'onError' && pace !== 'sync')
  if (isInOnError && given.wrappers.some(each => each.action === 'answers a throw')) return []
  // Fastify would send a rethrown value that is no Error as a success, and the plugin passes it on as an error.
  const rethrowsValue = /^throws (text|a Response)/.test(action) && errorHandlers.some(each => each.action === 'rethrows')
  const endsOtherwise = answersTwice(given) || rethrowsValue || action === 'sends an empty 404'
  const isCompared = who => !endsOtherwise || !/^(onSend|onError|preSerialization|error handler)/.test(who)
  return Object.entries(observed).filter(([who]) => isCompared(who)).map(([who, calls]) => {
    if (who.startsWith('wrapper') || who.startsWith('error handler')) return [who, calls]
    // Fastify runs onError a second time if its own error body fails, unless the app has any error handler.
    if (who.startsWith('onError')) return [who, calls.filter(({ status }, at) => at === 0 || status < 400)]
    // An error's status and headers are the plugin's own. If that response fails in a hook, it is written without them.
    const firstError = calls.findIndex(({ status }) => status >= 400)
    return [who, firstError === -1 ? calls : [...calls.slice(0, firstError), { sent: calls[firstError].sent }]]
  }).sort()
}

/** Fastify 5.12 throws this if two responses fail in their hooks, and the second finds no error handler left. */
const isFaultOfFastify = (given, { message }) => answersTwice(given) && message === 'cb is not a function'

function brokenPromises (given, stock, ours) {
  const lines = ours.lines.filter(line => 'errorId' in line)
  const [line] = lines
  const worksWithout = !stock.hung && stock.unhandled.length === 0
  const hasFailed = !ours.isWhole || ours.status >= 400
  const isCaught = given.errorHandlers.length > 0 || given.wrappers.some(({ action }) => action === 'answers a throw')
  const threwLate = /^(sends|begins).* and throws$/.test(given.handler.action) && ours.handlerRuns > 0 && !isCaught
  const mustBeRecorded = (hasFailed || threwLate) && !hidesErrors(given) && ours.status !== 422
  return Object.entries({
    'the same success': !worksWithout || !isMeantSuccess(given, stock) || ours.response === stock.response,
    'the same view for the app': !worksWithout || isDeepStrictEqual(comparable(given, ours), comparable(given, stock)),
    'no hang': !ours.hung || !worksWithout,
    'nothing unhandled': ours.unhandled.every(error => isFaultOfFastify(given, error)) || !worksWithout,
    'one run of the handler at most': ours.handlerRuns <= 1,
    'one line for a failure': lines.length === 1 || ours.hung || (lines.length === 0 && !mustBeRecorded),
    'one report for that line': ours.reports.length === lines.length && ours.reports[0]?.status === line?.status,
    'the status that the client got': line === undefined || !ours.isWhole || line.status === ours.status,
    'a mark on a failure behind a success': line === undefined || hasFailed || line.late === true
  }).filter(([, holds]) => !holds).map(([promise]) => promise)
}

const counts = { successes: 0, failures: 0 }
const result = await fc.check(fc.asyncProperty(randomApp, async given => {
  // On a busy machine a timeout can pass at another point in the two runs. A fault shows every time.
  for (let attempt = 1; ; attempt++) {
    const [stock, ours] = [await run(given, false), await run(given, true)]
    const broken = brokenPromises(given, stock, ours)
    if (broken.length === 0) return void counts[ours.status < 400 ? 'successes' : 'failures']++
    if (attempt < 3) continue
    const views = [stock, ours].flatMap(each => [each.response, JSON.stringify(comparable(given, each))])
    throw new Error([`Expected ${broken.join(', ')}`, ...views, ...ours.unhandled.map(error => error.stack)].join('\n---\n'))
  }
}), { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 250) })

const problem = result.failed ? `${JSON.stringify(result.counterexample[0])}\n${result.errorInstance.message}` : undefined
console.log(JSON.stringify({ ...counts, problem }))
