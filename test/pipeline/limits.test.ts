import { Type } from '@sinclair/typebox'
import t from 'tap'
import { HttpError, readError, serverOptions } from '../../index.js'
import { memoizeByHeader } from '../../lib/util/memoize.js'
import { answerTo, build, get, HTML, JSON_API, listen, ok, overSocket, post, PROBLEM, requestFor } from '../support/app.js'
import { passesSchema } from '../support/schemas.js'

const ALL = { validation: { allErrors: true } }

t.test('a response lists 100 field errors, and says when it dropped some', async t => {
  const app = (await build(t, ALL)).post('/', { schema: { body: Type.Array(Type.Integer()) } }, ok)
  for (const count of [100, 101, 1000]) {
    const own = new HttpError(400, 'Bad', { errors: Array(count).fill({ message: 'a' }) })
    for (const response of [await post(app, '/', Array(count).fill('x')), await answerTo(t, own)]) {
      const { errors, message } = response.json()
      t.strictSame([errors.length, message.includes('only the first 100')], [100, count > 100])
    }
  }
})

t.test('allErrors examines a body of 64 KiB, and no larger', async t => {
  const app = (await build(t, ALL)).post('/', { schema: { body: Type.Object({ a: Type.Integer(), b: Type.Integer() }) } }, ok)
  for (const [bytes, count] of [[65_536, 2], [65_537, 1], [655_360, 1]]) {
    t.equal((await post(app, '/', '{}'.padEnd(bytes), { 'content-type': 'application/json' })).json().errors.length, count)
  }
})

t.test('allErrors reports only the first of many violations under a very long key', async t => {
  const app = (await build(t, ALL)).post('/', { schema: { body: Type.Record(Type.String(), Type.Array(Type.Object({}))) } }, ok)
  for (const [length, count] of [[10, 100], [16_000, 1]]) t.equal((await post(app, '/', { ['~'.repeat(length)]: Array(8000).fill(1) })).json().errors.length, count)
})

t.test('only the first 1,024 characters of Accept are read', async t => {
  const app = await build(t)
  for (const [length, type] of [[1024, 'text/html'], [1025, 'application/json'], [10_240, 'application/json']]) {
    t.match((await get(app, '/', { accept: ',text/html'.padStart(length, 'a/b,') })).headers['content-type'], type)
  }
})

t.test('a message, field name or path is cut at 2,048 characters', async t => {
  const app = await build(t)
  for (const length of [2048, 2049, 20_480]) {
    const text = '/'.padEnd(length, 'a')
    const expected = length === 2048 ? text : `${text.slice(0, 2047)}…`
    const body = (await answerTo(t, new HttpError(400, text, { code: text, errors: [{ field: text, pointer: text, message: text }] }))).json()
    t.strictSame([body.message, body.code, ...Object.values(body.errors[0]), (await get(app, text)).json().path], Array(6).fill(expected))
  }
})

t.test('a cut leaves whole characters and valid pointers', async t => {
  const { message } = (await answerTo(t, new HttpError(400, '😀'.repeat(2000)))).json()
  t.ok(message.isWellFormed())
  t.ok(passesSchema(await answerTo(t, new HttpError(400, 'Bad', { errors: [{ pointer: `/a${'~1'.repeat(2000)}`, message: 'a' }] }), {}, JSON_API)))
  t.match((await get(await build(t), `/a${'|'.repeat(3000)}`, PROBLEM)).json().instance, /^\/a(%7C){679}%E2%80%A6$/)
})

t.test('a very long URL gets a short answer and a short log line', async t => {
  const app = await build(t, {}, { ...serverOptions(), http: { maxHeaderSize: 100_000 } })
  await listen(app)
  for (const [length, status] of [[20_480, 404], [90_000, 404], [200_000, 431]]) {
    for (const { accept } of [JSON_API, PROBLEM, HTML]) {
      const response = await overSocket(app, requestFor('/a'.repeat(length / 2), `accept: ${accept}`))
      t.equal(response.status, status)
      t.ok(response.body.length < 5000 && JSON.stringify(app.failures.at(-1)).length < 5000)
    }
  }
})

t.test('a cause chain is followed for 16 links, and a cycle once', async t => {
  const wrapped = depth => depth === 0 ? new HttpError(404) : new Error('wrapper', { cause: wrapped(depth - 1) })
  const cycle = new Error('first', { cause: new Error('second', { cause: new Error('third') }) })
  cycle.cause.cause.cause = cycle.cause
  const own = new Error('own')
  own.cause = own

  for (const [error, status, links] of [[wrapped(16), 404, 16], [wrapped(17), 500, 16], [wrapped(160), 500, 16], [cycle, 500, 2], [own, 500, 0]]) {
    const response = await answerTo(t, error, { include: { trace: true } })
    t.strictSame([response.statusCode, response.json().trace.split('Caused by').length - 1], [status, links])
    t.equal(response.app.failures[0].err.stack.split('caused by').length - 1, links)
  }
})

// No response shows what is remembered, so this alone goes past the public API.
t.test('256 header values are remembered', async t => {
  for (const [others, remembered] of [[255, true], [256, false], [2560, false]]) {
    const choose = memoizeByHeader(() => ({}))
    const first = choose('a')
    for (let index = 0; index < others; index++) choose(String(index))
    t.equal(choose('a') === first, remembered)
  }
})

t.test('readError reads a body of 1 MiB, and gives up on a larger or endless one', async t => {
  const MIB = 1024 * 1024
  for (const [bytes, message] of [[MIB, 'Read'], [MIB + 1, 'Bad Gateway'], [10 * MIB, 'Bad Gateway']]) {
    t.equal((await readError(new Response('{"message":"Read"}'.padEnd(bytes), { status: 502 }))).message, message)
  }
  let cancelled = false
  const endless = new ReadableStream({
    pull: controller => controller.enqueue(new Uint8Array(65_536)),
    cancel: () => { cancelled = true; throw new Error('and that fails too') }
  })
  t.has(await readError(new Response(endless, { status: 502 })), { message: 'Bad Gateway' })
  t.ok(cancelled)
})
