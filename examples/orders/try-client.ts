import { connect } from './client.js'

const [origin, password] = process.argv.slice(2)
if (origin === undefined || password === undefined) throw new Error('Pass the origin and the password that the server printed')

const orders = await connect(origin, 'customer', password)
console.log(await orders.find(1))
console.log(await orders.find(7))
console.log(await orders.place({ items: [{ sku: 'tea', qty: 10 }] }))
console.log(await orders.place({ items: [{ sku: '', qty: 0 }] }))
