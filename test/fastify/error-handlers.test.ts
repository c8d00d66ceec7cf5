import t from 'tap'
import { build, get } from '../support/app.js'

t.test('what reply.send throws outside an onError hook reaches its caller, who can still answer', async t => {
  const app = await build(t)
  app.get('/', (_, reply) => {
    try {
      reply.type('text/csv').serializer(() => { throw new Error('broken') }).send('first')
    } catch (error) {
      return reply.serializer(String).send(`caught ${error.message}`)
    }
    reply.raw.end('swallowed')
  })
  t.equal((await get(app, '/')).body, 'caught broken')
})
