import { mock } from 'node:test'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import t from 'tap'
import { bare, get, listen, ok } from '../support/app.js'
import { runRecipe } from '../support/recipes.js'

const audience = 'orders'
const INVALID = [401, 'Bearer realm="api", error="invalid_token"']
const keyPairs = Promise.all(['first', 'second'].map(async kid => ({ kid, ...await generateKeyPair('RS256') })))

/** A key server on loopback, with Keycloak's paths. */
async function startProvider (t) {
  const [first, second] = await keyPairs
  const server = bare(t)
  const provider = { first, second, published: [first], answer: undefined, stop: () => server.close() }
  const certs = '/protocol/openid-connect/certs'
  server.get('/.well-known/openid-configuration', async () => ({ jwks_uri: provider.issuer + certs }))
  server.get(certs, async (_, reply) => provider.answer?.(reply) ?? {
    keys: await Promise.all(provider.published.map(async ({ kid, publicKey }) => ({ kid, alg: 'RS256', ...await exportJWK(publicKey) })))
  })
  provider.issuer = await listen(server)
  provider.bearer = async (claims, { kid, privateKey } = first) => {
    const payload = { sub: 'ada', iss: provider.issuer, aud: audience, exp: Math.floor(Date.now() / 1000) + 600, ...claims }
    return { authorization: `Bearer ${await new SignJWT(payload).setProtectedHeader({ alg: 'RS256', kid }).sign(privateKey)}` }
  }
  return provider
}

for (const heading of ['With get-jwks', 'With jose']) {
  async function start (t) {
    const [provider, app] = [await startProvider(t), bare(t)]
    await runRecipe('docs/logins.md', heading, { app, audience, issuer: provider.issuer })
    app.get('/me', async ({ user }) => user.sub).get('/admin', { config: { access: { roles: ['admin'] } } }, ok)
    const ask = async (headers, url = '/me') => {
      const response = await get(app, url, await headers)
      return [response.statusCode, response.headers['www-authenticate']]
    }
    return { provider, app, ask }
  }

  t.test(`${heading}, a good token is admitted, with the nested roles of Keycloak`, async t => {
    const { provider, app, ask } = await start(t)
    t.equal((await get(app, '/me', await provider.bearer())).body, 'ada')
    t.strictSame(await ask({}), [401, 'Bearer realm="api"'])
    t.equal((await ask(provider.bearer({ realm_access: { roles: ['admin'] } }), '/admin'))[0], 200)
    t.equal((await ask(provider.bearer({ roles: ['admin'] }), '/admin'))[0], 403)
  })

  t.test(`${heading}, a token that is expired, forged, or for another API is a 401`, async t => {
    const { provider, ask } = await start(t)
    for (const claims of [{ aud: 'billing' }, { aud: undefined }, { iss: 'other' }, { exp: 1 }]) t.strictSame(await ask(provider.bearer(claims)), INVALID)
    t.strictSame(await ask(provider.bearer({}, { ...provider.second, kid: 'first' })), INVALID, 'a forged signature')
    t.strictSame(await ask(provider.bearer({}, { ...provider.second, kid: 'unknown' })), INVALID, 'an unknown key')
    t.strictSame(await ask({ authorization: 'Bearer nonsense' }), INVALID)
  })

  t.test(`${heading}, a key that the provider has rotated in is fetched`, async t => {
    const { provider, ask } = await start(t)
    t.equal((await ask(provider.bearer()))[0], 200)
    provider.published = [provider.second]
    // jose asks the key server again only after 30 seconds.
    mock.timers.enable({ apis: ['Date'], now: Date.now() + 31_000 })
    t.teardown(() => mock.timers.reset())
    t.equal((await ask(provider.bearer({}, provider.second)))[0], 200)
  })

  t.test(`${heading}, a key server that is down or broken is a 500`, async t => {
    const breakages = [
      provider => provider.stop(),
      provider => { provider.answer = reply => reply.code(401).send({ error: 'hunter2' }) },
      provider => { provider.answer = () => '<html>' },
      provider => { provider.answer = () => ({}) }
    ]
    for (const breakIt of breakages) {
      const { provider, app, ask } = await start(t)
      await breakIt(provider)
      t.strictSame([await ask(provider.bearer()), app.failures[0].level], [[500, undefined], 50], String(breakIt))
    }
  })
}
