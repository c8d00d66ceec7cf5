// Holds the log of failing requests to that of the same app on Fastify alone, over real sockets. It is a program of its
// own, because a test runner's timers and asynchronous hooks would hide those that the plugin leaves behind.
import { executionAsyncId } from 'node:async_hooks'
import fc from 'fast-check'
import { run, scenario } from './failing-app.js'

// PLUGIN names another build of the plugin to try.
const { default: errorDispatch } = await import(process.env.PLUGIN ?? '../../index.js')

const crashes = []
process.on('uncaughtException', error => crashes.push(error)).on('unhandledRejection', error => crashes.push(error))

const timers = []
const { setTimeout } = globalThis
globalThis.setTimeout = (...args) => timers[timers.push(setTimeout(...args)) - 1]

async function findLeftovers ({ sockets }) {
  await undefined
  return {
    // Before Node 24, a promise has an id only while an asynchronous context is being tracked.
    tracksContext: executionAsyncId() !== 0,
    timers: timers.splice(0).filter(timer => !timer._destroyed).length,
    listeners: sockets.reduce((count, socket) => count + socket.listeners('close').filter(({ name }) => name === 'onSocketClose').length, 0),
    crashes: crashes.splice(0)
  }
}

function findLosses (alone, ours) {
  const hasStack = ({ lines }, message) => lines.some(line => line.includes(`${message}\\n    at `))
  // Fastify ignores what an onError hook throws, and that hook keeps the first error from ours.
  const isHidden = ours.raised.some(({ place }) => place.startsWith('onError'))
  // The next error is then the first that we see. After reply.code(400) it is routine, and its line has no stack.
  const isRoutineLine = message => isHidden && ours.lines.some(line => line.includes('"level":30') && line.includes(`"msg":"${message}"`))
  const lost = ours.raised.filter(({ message }) => hasStack(alone, message) && !hasStack(ours, message) && !isRoutineLine(message))
  const failed = [...new Set(ours.raised.map(({ id }) => id))].sort()
  const recorded = ours.lines.map(line => JSON.parse(line)).filter(line => 'errorId' in line).map(({ params }) => params.id).sort()
  return Object.entries({
    [`loses ${lost.map(({ message }) => message)}`]: lost.length > 0,
    'has not one line for each failed request': !isHidden && String(recorded) !== String(failed),
    'has not one report for each line': ours.reports.length !== recorded.length,
    'leaves a timer': ours.timers > alone.timers,
    'leaves a listener': ours.listeners > 0,
    'leaves a context': ours.tracksContext,
    'goes round in circles': ours.isEndless,
    'ends the process': ours.crashes.length > 0
  }).filter(([, isSo]) => isSo).map(([loss]) => loss)
}

/** The client has gone, so the failure is recorded while a second error handler is still at work. */
const CRASH_AFTER_THE_LINE = {
  client: 'one request',
  leavesAfter: 0,
  handler: { action: 'refuses', turns: 1 },
  hooks: [],
  inChild: { action: 'crashes', turns: 1 },
  onRoute: { action: 'breaks the serializer', turns: 1 }
}

const counts = { failures: 0, secondErrors: 0 }
const numRuns = Number(process.env.RUNS ?? 300)
const result = await fc.check(fc.asyncProperty(scenario, async given => {
  // On a busy machine the client's leaving can arrive after the app has come to rest. A real loss shows every time.
  for (let attempt = 1; ; attempt++) {
    const [alone, ours] = [await run(given, undefined, findLeftovers), await run(given, errorDispatch, findLeftovers)]
    // Fastify alone ends the process if two responses of one request fail.
    const losses = alone.crashes.length > 0 || alone.isEndless ? [] : findLosses(alone, ours)
    if (losses.length > 0 && attempt < 3) continue
    counts.failures += ours.reports.length
    counts.secondErrors += ours.raised.length - new Set(ours.raised.map(({ id }) => id)).size
    if (losses.length === 0) return
    const brief = ({ lines }) => lines.map(line => JSON.parse(line)).map(({ msg, errorId, err }) => `${errorId ? '* ' : ''}${msg} ${err?.message ?? ''}`).join('\n')
    throw new Error(`It ${losses.join(', and ')}.\n\nFastify alone:\n${brief(alone)}\n\nOurs:\n${brief(ours)}\n${ours.crashes[0]?.stack ?? ''}`)
  }
}), { seed: Number(process.env.SEED ?? 1), numRuns, examples: [[CRASH_AFTER_THE_LINE]] })

const problem = result.failed ? `${JSON.stringify(result.counterexample[0])}\n${result.errorInstance.message}` : undefined
console.log(JSON.stringify({ cases: result.numRuns, ...counts, problem }))
process.exitCode = Number(result.failed)
