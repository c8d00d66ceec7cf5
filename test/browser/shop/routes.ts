import { findOrder, invoiceFor, totalOf } from './orders.js'

const search = {
  type: 'object',
  required: ['customer'],
  properties: { customer: { type: 'string' }, page: { type: 'integer', minimum: 1 }, sort: { enum: ['date', 'total'] } }
}

export async function routes (app) {
  app.get('/orders', { schema: { querystring: search } }, async () => [])
  app.post('/orders', async () => ({}))
  app.get('/orders/:id', async ({ params }) => findOrder(params.id))
  app.get('/admin/orders', { config: { access: { roles: ['admin', 'owner'] } } }, async () => [])

  app.get('/orders/:id/total', async function showTotal (request) {
    const order = await findOrder(request.params.id)
    return { total: totalOf(order) }
  })

  app.get('/orders/:id/checkout', async function checkOut (request) {
    const order = await findOrder(request.params.id)
    try {
      return invoiceFor(order)
    } catch (cause) {
      throw new Error('The checkout could not be completed', { cause })
    }
  })
}
