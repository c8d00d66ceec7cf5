import { createHmac } from 'node:crypto'
import t from 'tap'
import { auth, bare, bearer, build, get, HTML, ok, post, secret, statusOf } from '../support/app.js'
import { runRecipe } from '../support/recipes.js'

const PAGE = 'docs/logins.md'
const ada = { sub: 'ada' }

async function appFrom (t, heading, given = {}) {
  const app = given.app ?? bare(t)
  await runRecipe(PAGE, heading, { app, ...given })
  return app
}

const cookieOf = response => ({ cookie: response.cookies.map(({ name, value }) => `${name}=${encodeURIComponent(value)}`).join('; ') })
const signInToSession = async request => { request.session.set('user', ada) }

for (const [heading, signIn] of [['With @fastify/session', signInToSession], ['With @fastify/passport', request => request.logIn(ada)]]) {
  t.test(`${heading}, a browser is sent to sign in, an API caller gets the 401, and a session is admitted`, async t => {
    const app = await appFrom(t, 'Sending a browser to the sign-in page', { app: await appFrom(t, heading) })
    app.post('/login', { config: { access: 'guest' } }, signIn).get('/shop', { config: { access: 'optional' } }, ok)
    t.has(await get(app, '/account', HTML), { statusCode: 302, headers: { location: '/login' } })
    const refused = await get(app, '/account')
    t.strictSame([refused.json().status, refused.headers['www-authenticate']], [401, undefined])
    t.equal(await statusOf(app, '/unknown'), 404)
    t.equal(await statusOf(app, '/shop'), 200, 'a visitor is admitted to an optional route')

    const cookie = cookieOf(await post(app, '/login'))
    t.strictSame((await get(app, '/account', cookie)).json(), ada)
    t.equal((await post(app, '/login', undefined, cookie)).statusCode, 403)
  })
}

t.test('with a library that the plugin does not know, a refused token is a 401 and an outage a 500', async t => {
  class TokenRefused extends Error {}
  const verify = async token => token === 'good' ? ada : Promise.reject(token === 'bad' ? new TokenRefused() : new Error('The key server is down'))
  const { verifyOrRefuse } = await runRecipe(PAGE, 'With any other library', { verify, TokenRefused }, ['verifyOrRefuse'])
  const app = (await appFrom(t, 'A hosted login', { verify: verifyOrRefuse })).get('/', ok)
  const statuses = await Promise.all(['good', 'bad', 'any'].map(token => statusOf(app, '/', { authorization: `Bearer ${token}` })))
  t.strictSame([...statuses, await statusOf(app, '/')], [200, 401, 500, 401])
})

t.test('a webhook is admitted by the signature over its raw body, and by nothing else', async t => {
  const app = await appFrom(t, 'A signed webhook', { app: await build(t, { auth }) })
  const body = '{ "id":  7 }'
  const signed = { 'content-type': 'application/json', 'x-signature': createHmac('sha256', secret).update(body).digest('hex') }
  const send = (payload, headers) => post(app, '/webhooks/payments', payload, headers)

  t.strictSame((await send(body, signed)).json(), { received: 7 })
  const refused = [await send('{"id":7}', signed), await send(body, { ...signed, 'x-signature': 'ab' }), await send(), await send({ id: 7 }, bearer(app))]
  t.strictSame(refused.map(({ statusCode }) => statusCode), [401, 401, 401, 401])
})

t.test('a public route shows more to a user, and tells one with a bad token to renew it', async t => {
  const app = await appFrom(t, 'A public route that shows more to a user')
  t.strictSame((await get(app, '/prices')).json(), { tea: 4 })
  t.strictSame((await get(app, '/prices', bearer(app))).json(), { tea: 3, discountFor: 'user' })
  t.equal(await statusOf(app, '/prices', bearer(app, { exp: 1 })), 401)
})

t.test('a JWT in a cookie is admitted', async t => {
  const app = (await appFrom(t, 'A JWT in a cookie')).get('/', ok)
  t.strictSame([await statusOf(app, '/', { cookie: `token=${app.jwt.sign({})}` }), await statusOf(app, '/')], [200, 401])
})
