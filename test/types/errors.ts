import { Type } from '@sinclair/typebox'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { type } from 'arktype'
import { errorResponses, mapError } from 'fastify-error-dispatch'
import { defineError, readError } from 'fastify-error-dispatch/client'
import TypeBox1 from 'typebox'
import * as v from 'valibot'
import { z } from 'zod'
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

const define = { code: 'GONE', status: 410 } as const
const ByZod = defineError({ ...define, data: z.object({ id: z.string() }) })
const ByArkType = defineError({ ...define, data: type({ id: 'string' }) })
const ByValibot = defineError({ ...define, data: toStandardJsonSchema(v.object({ id: v.string() })) })
expectType<{ id: string }>()(new ByZod({ id: '1' }).data)
expectType<{ id: string }>()(new ByArkType({ id: '1' }).data)
expectType<{ id: string }>()(new ByValibot({ id: '1' }).data)
// @ts-expect-error: wrong data
void new ByZod({ id: 1 })
// @ts-expect-error: without its converter, Valibot can't give a JSON Schema
defineError({ ...define, data: v.object({ id: v.string() }) })

const Rich = TypeBox1.Object({
  id: TypeBox1.String(),
  count: TypeBox1.Optional(TypeBox1.Integer()),
  size: TypeBox1.Union([TypeBox1.Literal('S'), TypeBox1.Null()]),
  colour: TypeBox1.Enum(['red', 'blue']),
  pairs: TypeBox1.Array(TypeBox1.Tuple([TypeBox1.Boolean(), TypeBox1.Unknown()])),
  stock: TypeBox1.Record(TypeBox1.String(), TypeBox1.Number())
})
const ByTypeBox1 = defineError({ ...define, data: Rich })
expectType<TypeBox1.Static<typeof Rich>>()(new ByTypeBox1({} as TypeBox1.Static<typeof Rich>).data)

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
mapError(Late, error => ({ status: 500 + error.days }))
mapError({ code: '23505' }, error => ({ status: 409, code: error.code }))
mapError({ when: error => error instanceof Late }, error => ({ status: 504, data: error.days }))
mapError({ when: error => error.name === 'TimeoutError' }, 504)
mapError({ when: error => error.statusCode === 429 || error.status === 429 || error.code === 'SLOW_DOWN' }, 503)
mapError({ when: (error: Error) => error.message === '' }, (error: Error) => ({ status: 500, message: error.name }))
mapError({ when: (error: unknown): error is Late => error instanceof Late }, error => ({ status: 504, data: error.days }))
mapError({ when: (error: Error): error is Late => error instanceof Late }, error => ({ status: 504, data: error.days }))
export const mapGuard = <Thrown extends Error>(when: (error: Error) => error is Thrown) => mapError({ when }, 400)
// @ts-expect-error A slip in a member's name is still noticed.
mapError({ when: error => error.statuscode === 429 }, 503)
// @ts-expect-error: not an error status
mapError(Duplicate, 200)
mapError({ database: 'duplicate', constraint: 'users_email_key' }, () => new Closed({ cause: 1 }))
mapError(Late, ({ days }) => new OrderNotFound({ id: String(days) }))
// @ts-expect-error: no such kind
mapError({ database: 'duplicated' }, 409)
