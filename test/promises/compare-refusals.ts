// Holds a refusal to the same app on Fastify alone. It is a program of its own, because it has to see the errors that
// would end a process, and because a test runner's own asynchronous hooks would hide a lost context.
import fc from 'fast-check'
import errorDispatch from '../../index.js'
import { run, scenario, SECRET } from './refused-app.js'

function parse ({ text }) {
  const [head = '', ...body] = text.split('\r\n\r\n')
  const [start, ...headers] = head.split('\r\n')
  return { status: Number(start.split(' ')[1]), headers, body: body.join('') }
}

/** The ways in which `ours` is worse than `stock`. */
function harmsOf ({ refuser, carryOn }, stock, ours) {
  const [before, after] = [parse(stock), parse(ours)]
  const leaks = text => text.includes(SECRET)
  const isCorrect = carryOn === undefined || refuser.place === 'guard'
  const writesRaw = !isCorrect && carryOn.what.startsWith('raw')
  const hasCallerWon = leaks(stock.text) || before.body.includes('Gone')
  const isHandlersAnswer = !before.body.includes('"statusCode":403')
  const appsHeaders = ({ headers }) => headers.filter(line => /^(x-|set-cookie|location)/.test(line)).sort().join()
  // A header that a callback sets can't always be told from one of a hook's, and then goes out as in Fastify alone.
  // There is nothing to hold it against if Fastify alone has ended the process, or has sent the refused body.
  const hasNoHeadToMatch = stock.crashes.length > 0 || leaks(before.body)
  const harms = {
    'gets no answer, or waits for one': stock.isAnswered && !ours.isAnswered,
    'ends the process': ours.crashes.length > 0 && !(writesRaw && stock.crashes.length > 0),
    'leaves a stream open': ours.openStreams > (writesRaw ? stock.openStreams : 0),
    'leaks in the body': leaks(after.body) && !leaks(before.body),
    'leaks in a header': after.headers.some(line => leaks(line) && !before.headers.includes(line)) && !hasNoHeadToMatch,
    'leaks in the log': leaks(ours.log) && !leaks(stock.log),
    'loses the refusal': ours.isAnswered && ![403, 303, before.status].includes(after.status) && !hasCallerWon,
    'changes the status of a correct app': isCorrect && after.status !== before.status,
    'changes the answer of a correct handler': isCorrect && isHandlersAnswer && after.body !== before.body,
    'changes the headers of a correct app': isCorrect && appsHeaders(after) !== appsHeaders(before),
    'logs a correct refusal other than once': isCorrect && after.status === 403 && ours.log.split('"errorId"').length !== 2
  }
  return Object.keys(harms).filter(name => harms[name])
}

const numRuns = Number(process.env.RUNS ?? 300)
await fc.assert(fc.asyncProperty(scenario, async given => {
  const [stock, ours] = [await run(given), await run(given, errorDispatch)]
  const harms = harmsOf(given, stock, ours)
  if (harms.length > 0) throw new Error(`It ${harms.join(', and ')}.\n\nFastify alone:\n${stock.text}\n\nOurs:\n${ours.text}`, { cause: ours.crashes[0] })
}), { seed: Number(process.env.SEED ?? 1), numRuns })
console.log(`${numRuns} apps compared`)
