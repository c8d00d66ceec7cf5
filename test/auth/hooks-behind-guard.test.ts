// What a hook behind the guard serves must not reach a caller whom the route's rule has refused.
import t from 'tap'
import { auth, bearer, build, get, ok } from '../support/app.js'

const ADMIN = { roles: ['admin'] }

for (const hook of ['onRequest', 'preHandler']) {
  t.test(`a refusal that an error handler turns into callNotFound() reaches no cache, with the guard in ${hook}`, async t => {
    const app = await build(t, { auth: { ...auth, hook } })
    app.setErrorHandler((_, __, reply) => reply.callNotFound())
    app.addHook('preHandler', async (_, reply) => reply.send('cached'))
    app.get('/', { config: { access: ADMIN } }, ok)
    const responses = await Promise.all([{}, bearer(app), bearer(app, ADMIN)].map(headers => get(app, '/', headers)))
    t.strictSame(responses.map(({ statusCode, body }) => [statusCode, body === 'cached']), [[404, false], [404, false], [200, true]])
    t.equal(app.failures.length, 2)
  })
}
