import t from 'tap'
import { auth, build, get } from '../support/app.js'

const REFUSALS = {
  'returns false': async () => false,
  'sets a status': async (_, reply) => { reply.code(401); return false }
}

for (const [name, strategy] of Object.entries(REFUSALS)) {
  t.test(`a redirect is a 302 after a strategy that ${name}`, async t => {
    const app = await build(t, { auth: { ...auth, strategies: [strategy, async ({ query }) => 'key' in query] } })
    const toLogin = (_, reply) => reply.redirect('/login')
    app.get('/guest', { config: { access: 'guest' } }, toLogin).get('/admitted', toLogin)
    app.get('/refused', { errorHandler: (_, request, reply) => toLogin(request, reply) }, () => t.fail('the handler ran'))
    app.get('/by-code', (_, reply) => reply.code(307).redirect('/login')).get('/by-argument', (_, reply) => reply.redirect('/login', 303))

    const expected = { '/guest': 302, '/admitted?key': 302, '/refused': 302, '/by-code?key': 307, '/by-argument?key': 303 }
    for (const [url, statusCode] of Object.entries(expected)) t.has(await get(app, url), { statusCode, headers: { location: '/login' } }, url)
  })
}
