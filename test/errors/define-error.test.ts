import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineError, HttpError } from '../../index.js'
import { answerTo } from '../support/app.js'

const type = 'https://example.com/errors/order-not-found'
const OrderNotFound = defineError({
  code: 'ORDER_NOT_FOUND', status: 404, message: 'Order {id} does not exist', type,
  data: Type.Object({ id: Type.String(), owner: Type.Optional(Type.Object({ name: Type.String() })) })
})
const Closed = defineError({ code: 7, status: 503 })

t.test('a defined error is sent with its status, code, message, type and data', async t => {
  const error = new OrderNotFound({ id: '7' }, { headers: { 'x-hint': 'search' } })
  t.ok(error instanceof HttpError && error instanceof OrderNotFound && !(error instanceof Closed))
  t.same([error.name, new Closed().name], ['OrderNotFound', 'Error7'])

  const response = await answerTo(t, error)
  t.hasStrict(response.json(), { status: 404, code: 'ORDER_NOT_FOUND', message: 'Order 7 does not exist', type, data: { id: '7' } })
  t.equal(response.headers['x-hint'], 'search')
})

t.test('only the members that the schema declares are sent', async t => {
  const row = { id: '7', password: 'hunter2', owner: { name: 'a', password: 'hunter2' } }
  t.strictSame((await answerTo(t, new OrderNotFound(row))).json().data, { id: '7', owner: { name: 'a' } })
  t.has((await answerTo(t, new Closed(row))).json(), { message: 'Service Unavailable', data: undefined })
})

t.test('data that does not fit its schema is left out, and logged', async t => {
  const response = await answerTo(t, new OrderNotFound({ password: 'hunter2' }))
  t.has(response.json(), { status: 404, message: 'Order {id} does not exist', data: undefined })
  t.equal(response.app.faults.length, 1)
})

t.test('a message takes scalars, dates and lists, as text', async t => {
  const Worded = defineError({ code: 'A', status: 400, message: '{value} {constructor}', data: Type.Object({ value: Type.Unknown() }) })
  const cases = [['$& {value}', '$& {value}'], [0, '0'], [2n, '2'], [new Date(0), '1970-01-01T00:00:00.000Z'], [['a', 1], 'a, 1'], [{ a: 1 }, '{value}']]
  for (const [value, text] of cases) t.equal(new Worded({ value }).message, `${text} {constructor}`)
})

t.test('is recognises the error, thrown or as an envelope', async t => {
  t.ok(OrderNotFound.is(new OrderNotFound({ id: '7' })))
  t.ok(OrderNotFound.is({ code: 'ORDER_NOT_FOUND', data: { id: '7' } }))
  t.ok(Closed.is({ code: '7' }))
  for (const value of [null, 'ORDER_NOT_FOUND', {}, new Closed(), { code: 'ORDER_NOT_FOUND' }]) t.notOk(OrderNotFound.is(value))
})

t.test('a wrong definition is refused by name', async t => {
  const mistakes = { code: '', status: 200, message: 1, data: 'text', type: 1, statusCode: 404 }
  for (const [name, value] of Object.entries(mistakes)) {
    t.throws(() => defineError({ code: 'A', status: 400, [name]: value }), { message: `defineError: "${name}"` })
  }
})
