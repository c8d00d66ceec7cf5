import t from 'tap'
import { build, get, ok } from '../support/app.js'

t.test('a constraint in the older, top-level option decides between 404 and 405', async t => {
  const tenant = { name: 'tenant', storage: () => new Map(), validate: () => {}, deriveConstraint: ({ headers }) => headers.tenant }
  const app = await build(t, {}, { constraints: { tenant } })
  app.post('/orders', { constraints: { tenant: 'a' } }, ok)
  t.has(await get(app, '/orders', { tenant: 'a' }), { statusCode: 405, headers: { allow: 'POST' } })
  t.equal((await get(app, '/orders', { tenant: 'b' })).statusCode, 404)
})
