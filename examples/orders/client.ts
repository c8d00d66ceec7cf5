import { readError } from 'fastify-error-dispatch/client'
import { OrderNotFound, OutOfStock, type NewOrder, type Order } from './contract.js'

/** Signs in, and returns a client that words the server's errors for a person. */
export async function connect (origin: string, username: string, password: string) {
  const call = (path: string, token?: string, body?: object) => fetch(origin + path, {
    method: body === undefined ? 'GET' : 'POST',
    headers: { 'content-type': 'application/json', ...token !== undefined && { authorization: `Bearer ${token}` } },
    body: JSON.stringify(body)
  })

  const login = await call('/login', undefined, { username, password })
  if (!login.ok) throw new Error((await readError(login)).message)
  const { token } = await login.json() as { token: string }

  async function orderOrExcuse (response: Response): Promise<Order | string> {
    if (response.ok) return await response.json() as Order
    const failure = await readError(response)
    if (OrderNotFound.is(failure)) return `You have no order number ${failure.data.id}.`
    if (OutOfStock.is(failure)) return `Order at most ${failure.data.available} of ${failure.data.sku}.`
    return failure.errors?.map(({ field, message }) => `${field} ${message}`).join('; ') ?? failure.message
  }

  return {
    find: async (id: number) => orderOrExcuse(await call(`/orders/${id}`, token)),
    place: async (order: NewOrder) => orderOrExcuse(await call('/orders', token, order))
  }
}
