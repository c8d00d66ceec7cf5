// What the server and its clients share. Nothing here needs Node or Fastify.
import { Type, type Static } from '@sinclair/typebox'
import { defineError } from 'fastify-error-dispatch/client'

export const NewOrder = Type.Object({
  items: Type.Array(Type.Object({ sku: Type.String({ minLength: 1 }), qty: Type.Integer({ minimum: 1 }) }), { minItems: 1 })
})
export type NewOrder = Static<typeof NewOrder>

export const Order = Type.Object({ id: Type.Integer(), customer: Type.String(), ...NewOrder.properties })
export type Order = Static<typeof Order>

export const OrderNotFound = defineError({
  code: 'ORDER_NOT_FOUND',
  status: 404,
  message: 'Order {id} does not exist',
  data: Type.Object({ id: Type.Integer({ examples: [42] }) })
})

export const OutOfStock = defineError({
  code: 'OUT_OF_STOCK',
  status: 409,
  message: 'Only {available} of {sku} left',
  data: Type.Object({ sku: Type.String({ examples: ['tea'] }), available: Type.Integer({ examples: [3] }) })
})

export const NotSold = defineError({
  code: 'UNKNOWN_PRODUCT',
  status: 422,
  message: 'We do not sell {sku}',
  data: Type.Object({ sku: Type.String({ examples: ['rum'] }) })
})
