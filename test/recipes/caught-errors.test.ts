import { once } from 'node:events'
import { TRPCError } from '@trpc/server'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { WebSocket } from 'ws'
import { z } from 'zod'
import { HttpError, mapError } from '../../index.js'
import { auth, build, get, listen, post, reporting, throwing, until } from '../support/app.js'
import { hasList, matchList } from '../support/lists.js'
import { runRecipe } from '../support/recipes.js'

const PAGE = 'docs/caught-errors.md'
const crash = () => { throw new TypeError('hunter2') }
class OutOfStock extends Error {}
const mappings = [mapError(OutOfStock, 409)]

t.test('a fallback has the id of the line', async t => {
  const app = await build(t)
  await runRecipe(PAGE, 'A fallback', { app, livePrices: crash, cachedPrices: async () => ({ tea: 3 }) })
  const response = await get(app, '/prices')
  t.strictSame({ status: response.statusCode, ...response.json() }, { status: 200, tea: 3, stale: true, errorId: app.failures[0].errorId })
})

t.test('work after the reply is reported, and close waits for that report', async t => {
  const { app, reports } = await reporting(t)
  let fail
  await runRecipe(PAGE, 'Work after the reply', { app, sendWelcomeMail: () => new Promise((_, reject) => { fail = reject }) })
  t.equal((await fetch(`${await listen(app)}/signups`, { method: 'POST' })).status, 202)
  fail(new Error('No mail'))
  await app.close()
  hasList(t, reports, [{ status: 500, handled: true, error: { message: 'No mail' } }])
})

const procedures = ({ procedure }) => ({
  works: procedure.query(() => 'fine'),
  missing: procedure.query(() => { throw new TRPCError({ code: 'NOT_FOUND', message: 'No such order' }) }),
  crash: procedure.query(crash),
  closed: procedure.query(() => { throw new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'Back soon' }) }),
  gateway: procedure.query(() => { throw new TRPCError({ code: 'BAD_GATEWAY', cause: new Error('hunter2') }) }),
  mapped: procedure.query(() => { throw new OutOfStock('Sold out') }),
  input: procedure.input(z.number()).query(() => 'never')
})

for (const trustStatus of [true, false, 'fastify']) {
  t.test(`each call of a tRPC batch has its own line, under trustStatus: ${trustStatus}`, async t => {
    const { app, reports } = await reporting(t, { mappings, trustStatus })
    await runRecipe(PAGE, 'tRPC', { app, procedures })
    const response = await get(app, '/trpc/works,missing,crash,closed,gateway,mapped,input,nope?batch=1')
    const [works, ...failed] = response.json()
    t.strictSame(works, { result: { data: 'fine' } })
    matchList(t, failed.map(({ error: { message, data } }) => ({ message, ...data, line: app.failures.find(({ errorId }) => errorId === data.errorId) })), [
      { code: 'NOT_FOUND', message: 'No such order', line: { level: 30, status: 404, handled: true } },
      { code: 'INTERNAL_SERVER_ERROR', message: 'Internal Server Error', line: { level: 50, status: 500, err: { type: 'TypeError', message: 'hunter2' } } },
      { code: 'SERVICE_UNAVAILABLE', message: 'Back soon', line: { status: 503 } },
      { code: 'BAD_GATEWAY', message: 'Bad Gateway', line: { status: 502 } },
      { message: 'Sold out', httpStatus: 409, line: { level: 30, status: 409, decidedBy: 'mapping' } },
      { code: 'BAD_REQUEST', line: { level: 30, status: 400 } },
      { code: 'NOT_FOUND', line: { level: 30, status: 404 } }
    ])
    t.notMatch(response.body, /hunter2|stack/)
    t.equal(reports.length, 7)
  })
}

t.test('bad input to tRPC has a routine line, which quotes nothing of malformed JSON', async t => {
  const app = await build(t, { mappings })
  await runRecipe(PAGE, 'tRPC', { app, procedures })
  const statuses = []
  for (const path of ['input?input="a"', 'input?input={"password":hunter2}', 'mapped']) statuses.push((await get(app, `/trpc/${path}`)).statusCode)
  t.strictSame(statuses, [400, 400, 409])
  matchList(t, app.failures, [{ level: 30, msg: /expected number/, err: undefined }, { level: 30, msg: /"\*{3}" is not valid JSON/, err: undefined }, { status: 409 }])
  t.notMatch(JSON.stringify(app.failures), 'hunter2')
})

async function graphqlApp (t, options) {
  const app = await build(t, options)
  const schema = 'type Query { works(times: Int): String, crash: String, missing: String, refused: String, wrong: Int, list: [Int] }'
  const Query = {
    works: () => 'fine',
    crash,
    missing: throwing(new HttpError(404, 'No such order', { code: 'NO_ORDER' })),
    refused: throwing(new GraphQLError('Not for you', { extensions: { code: 'FORBIDDEN' } })),
    wrong: () => 'hunter2',
    list: () => 1
  }
  await runRecipe(PAGE, 'GraphQL, with Mercurius', { app, schema, resolvers: { Query } })
  return app
}

t.test('GraphQL keeps partial data, and withholds each crash', async t => {
  const app = await graphqlApp(t, { trustStatus: false })
  const response = await post(app, '/graphql', { query: '{ works one: crash two: crash missing refused wrong list }' })
  const { data, errors } = response.json()
  t.strictSame({ status: response.statusCode, works: data.works }, { status: 200, works: 'fine' })
  const byPath = Object.fromEntries(errors.map(({ path, message, extensions: { code, errorId } }) => {
    return [path, { message, code, status: app.failures.find(line => line.errorId === errorId).status }]
  }))
  const withheld = { message: 'Internal Server Error', code: undefined, status: 500 }
  t.strictSame(byPath, {
    one: withheld,
    two: withheld,
    wrong: withheld,
    list: withheld,
    missing: { message: 'No such order', code: 'NO_ORDER', status: 404 },
    refused: { message: 'Not for you', code: 'FORBIDDEN', status: 400 }
  })
  t.equal(app.failures.length, 6)
})

t.test('a GraphQL query that is wrong is the client\'s fault', async t => {
  const app = await graphqlApp(t)
  const CASES = [[{ query: '{ works' }, /Syntax Error/], [{ query: '{ nope }' }, /Cannot query field/], [{ query: 'query ($n: Int) { works(times: $n) }', variables: { n: 'a' } }, /got invalid value/]]
  for (const [body, message] of CASES) {
    const response = await post(app, '/graphql', body)
    t.match({ status: response.statusCode, ...response.json() }, { status: 400, errors: [{ message }] }, body.query)
  }
  hasList(t, app.failures, Array(3).fill({ level: 30, status: 400 }))
})

t.test('the guard\'s 401 keeps its status behind the formatter of Mercurius', async t => {
  const app = await graphqlApp(t, { auth })
  const response = await post(app, '/graphql', { query: '{ works }' })
  hasList(t, app.failures, [{ status: 401, errorId: response.json().errors[0].extensions.errorId }])
})

t.test('an event stream that fails half-way ends with the id', async t => {
  const app = await build(t)
  await runRecipe(PAGE, 'An event stream', { app, watchOrders: async function* () { yield { id: 1 }; crash() } })
  const text = await (await fetch(`${await listen(app)}/events`)).text()
  t.equal(text, `data: {"id":1}\n\nevent: failure\ndata: {"message":"Internal Server Error","errorId":"${app.failures[0].errorId}"}\n\n`)
})

t.test('each message of a WebSocket that fails has its own id', async t => {
  const app = await build(t)
  await runRecipe(PAGE, 'A WebSocket', { app, answer: crash })
  const socket = new WebSocket(`${(await listen(app)).replace('http', 'ws')}/chat`)
  const answers = []
  await once(socket.on('message', message => answers.push(JSON.parse(message).error)), 'open')
  socket.send('one')
  socket.send('two')
  await until(() => answers.length === 2)
  socket.terminate()
  t.strictSame(answers, app.failures.map(({ errorId }) => ({ message: 'Internal Server Error', errorId })))
  t.not(answers[0].errorId, answers[1].errorId)
})

t.test('an app\'s own error handler has the id of the one line in its own body', async t => {
  const app = await build(t, { mappings })
  await runRecipe('docs/existing-app.md', 'Put the `errorId` in your own body', { app })
  app.get('/crash', crash).get('/sold', throwing(new OutOfStock('Sold out')))
  const bodies = [(await get(app, '/crash')).json(), (await get(app, '/sold')).json()]
  hasList(t, bodies, [{ ok: false, message: 'Internal Server Error' }, { ok: false, message: 'Sold out' }])
  hasList(t, app.failures, [{ status: 500, errorId: bodies[0].errorId, handled: undefined }, { status: 409, level: 30, errorId: bodies[1].errorId }])
})
