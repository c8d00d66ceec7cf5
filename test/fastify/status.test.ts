import t from 'tap'
import { build, statusOf } from '../support/app.js'

t.test('a strategy that sets no status leaves none behind, so nullAsNotFound sees the 200 that a handler sets', async t => {
  const app = await build(t, { auth: { strategies: [async () => {}] }, nullAsNotFound: true })
  app.get('/missing', async () => null).get('/null', async (_, reply) => { reply.code(200); return null })
  t.strictSame([await statusOf(app, '/missing'), await statusOf(app, '/null')], [404, 200])
})
