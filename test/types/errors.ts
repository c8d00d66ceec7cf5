import { Type } from '@sinclair/typebox'
import { errorResponses, mapError } from 'fastify-error-dispatch'
import { defineError, readError } from 'fastify-error-dispatch/client'
import { expectType } from './equal.js'

export const OrderNotFound = defineError({ code: 'ORDER_NOT_FOUND', status: 404, data: Type.Object({ id: Type.String() }) })
export const Closed = defineError({ code: 7, status: 503 })

expectType<{ id: string }>()<{ id: string }>(new OrderNotFound({ id: '1' }, { cause: 1 }).data)
void new Closed()
// @ts-expect-error: wrong data
void new OrderNotFound({ id: 1 })
// @ts-expect-error: no data
void new OrderNotFound()
// @ts-expect-error: it takes none
void new Closed({ id: '1' })
// @ts-expect-error: not an error status
defineError({ code: 'OK', status: 200 })

const failure = await readError(new Response())
if (OrderNotFound.is(failure)) {
  expectType<string>()(failure.data.id)
  expectType<'ORDER_NOT_FOUND'>()(failure.code)
} else {
  expectType<unknown>()(failure.data)
}
const caught: unknown = failure
if (OrderNotFound.is(caught)) expectType<string>()(caught.data.id)

export const responses = errorResponses(OrderNotFound, 401)
expectType<401 | 404>()({} as keyof typeof responses)

class Duplicate extends Error { orderId = '' }
class Late extends Error { days = 0 }
mapError(Duplicate, error => { expectType<Duplicate>()(error); return 409 })
mapError([Duplicate, Late], error => { expectType<Duplicate | Late>()(error); return undefined })
mapError(OrderNotFound, error => ({ status: 410, message: error.data.id }))
mapError([RangeError, SyntaxError], 400)
mapError({ code: '23505' }, error => ({ status: 409, code: error.code }))
mapError({ when: error => error instanceof Late }, error => ({ status: 504, data: error.days }))
mapError({ when: error => error.name === 'TimeoutError' }, 504)
// @ts-expect-error: not an error status
mapError(Duplicate, 200)
