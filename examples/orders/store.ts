// The domain, which knows nothing of HTTP.
import type { NewOrder, Order } from './contract.js'

export class UnknownProduct extends Error {
  constructor (readonly sku: string) {
    super(`no row in products for sku ${sku}`)
  }
}

export class Store {
  readonly #stock = new Map([['tea', 3], ['coffee', 500]])
  readonly #orders: Order[] = [{ id: 1, customer: 'customer', items: [{ sku: 'coffee', qty: 2 }] }]

  available (sku: string): number {
    const count = this.#stock.get(sku)
    if (count === undefined) throw new UnknownProduct(sku)
    return count
  }

  place (customer: string, { items }: NewOrder): Order {
    for (const { sku, qty } of items) this.#stock.set(sku, this.available(sku) - qty)
    const order = { id: this.#orders.length + 1, customer, items }
    this.#orders.push(order)
    return order
  }

  all (): Order[] {
    return this.#orders
  }

  recommendations (): string[] {
    throw new Error('connect ECONNREFUSED postgres://shop:hunter2@db.example.com/shop')
  }
}
