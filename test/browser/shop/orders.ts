// Code with a mistake in it, for the page of `debug` to show.
const TAX_RATE = 0.19

/** What an order costs, in cents. */
export function totalOf (order) {
  const discount = order.coupon?.percent ?? 0
  const net = order.lines.reduce((sum, line) => sum + line.qty * line.price, 0)
  return Math.round(net * (1 - discount / 100) * (1 + TAX_RATE))
}

export async function findOrder (id) {
  return { id, customer: 'customer', items: [{ sku: 'tea', qty: 2, price: 450 }] }
}

export function invoiceFor (order) {
  try {
    return { number: `INV-${order.id}`, total: totalOf(order) }
  } catch (cause) {
    throw new Error(`The invoice for order ${order.id} could not be made`, { cause })
  }
}
