import { generateKeyPairSync } from 'node:crypto'
import { createRemoteJWKSet, decodeProtectedHeader, jwtVerify } from 'jose'
import jsonwebtoken from 'jsonwebtoken'
import t from 'tap'
import { answerTo, auth, bare, bearer, build, errorWith, get, listen, ok, secret } from '../support/app.js'

const INVALID = [401, 'Bearer realm="api", error="invalid_token"']
const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
const claims = { iss: 'us', aud: 'orders' }
const sign = (changes, key = privateKey, algorithm = 'ES256') => jsonwebtoken.sign({ ...claims, ...changes }, key, { algorithm })
const part = value => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64url')
const withPart = (index, value) => sign().split('.').with(index, part(value)).join('.')

const BAD_TOKENS = {
  expired: sign({ exp: 1 }),
  premature: sign({ nbf: 2 ** 32 }),
  'another issuer': sign({ iss: 'them' }),
  'another audience': sign({ aud: 'billing' }),
  'other claims': withPart(1, { ...claims, admin: true }),
  'claims that are not JSON': withPart(1, '{'),
  'a short signature': withPart(2, 'short'),
  'a symmetric algorithm': sign({}, secret, 'HS256'),
  'another curve': withPart(0, { alg: 'ES384' }),
  'another kind of key': withPart(0, { alg: 'RS256' }),
  unsigned: `${part({ alg: 'none' })}.${part(claims)}.`,
  garbage: 'garbage'
}

async function verifying (t, verify) {
  const app = await build(t, { auth: { strategies: [async request => Boolean(await verify(request.headers['x-token']))] } })
  app.get('/', ok)
  return async token => {
    const response = await get(app, '/', token === undefined ? {} : { 'x-token': token })
    t.notMatch(response.body, 'orders', 'the expected audience is not given away')
    return [response.statusCode, response.headers['www-authenticate']]
  }
}

const options = { issuer: 'us', audience: 'orders' }
const LIBRARIES = {
  jose: token => jwtVerify(token, publicKey, options),
  jsonwebtoken: token => jsonwebtoken.verify(token, publicKey, options)
}

for (const [library, verify] of Object.entries(LIBRARIES)) {
  t.test(`what ${library} says against a token in a strategy is a 401`, async t => {
    const ask = await verifying(t, verify)
    t.strictSame([await ask(sign()), await ask()], [[200, undefined], [401, 'Bearer realm="api"']])
    for (const [name, token] of Object.entries(BAD_TOKENS)) t.strictSame(await ask(token), INVALID, name)
  })

  t.test(`the same error of ${library} in a handler is about some other token, and stays a 500`, async t => {
    const error = await Promise.resolve(BAD_TOKENS.expired).then(verify).catch(error => error)
    t.equal((await answerTo(t, error, { auth })).statusCode, 500)
  })
}

t.test('under jose, an algorithm that does not suit the key is a 401, in whatever form the key is given', async t => {
  const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 }).publicKey
  const jwk = rsa.export({ format: 'jwk' })
  for (const key of [rsa, jwk, { ...jwk, alg: 'RS256' }, publicKey, Buffer.from(secret)]) {
    const ask = await verifying(t, token => jwtVerify(token, key))
    const answers = await Promise.all(['ES512', 'PS256', 'HS256', 'EdDSA', 'ML-DSA-44', 'RSA-OAEP'].map(alg => ask(withPart(0, { alg }))))
    t.strictSame(answers, answers.map(() => INVALID))
  }
})

t.test('a verdict counts when it is wrapped, or comes from reading the header', async t => {
  const wrapped = await verifying(t, token => LIBRARIES.jose(token).catch(cause => { throw new Error('Sign-in failed', { cause }) }))
  t.strictSame([await wrapped(BAD_TOKENS.expired), await (await verifying(t, decodeProtectedHeader))('garbage')], [INVALID, INVALID])
})

t.test('under jsonwebtoken an unknown key is a 401, and a key server that is down or a missing key a 500', async t => {
  const withKey = getKey => verifying(t, token => new Promise((resolve, reject) => {
    jsonwebtoken.verify(token, getKey, (error, user) => error ? reject(error) : resolve(user))
  }))
  t.strictSame(await (await withKey((_, done) => done(errorWith({ code: 'JWK_NOT_FOUND' }, 'No matching JWK found in the set.'))))(sign()), INVALID)
  for (const getKey of [(_, done) => done(new Error('fetch failed')), undefined]) t.strictSame(await (await withKey(getKey))(sign()), [500, undefined])
})

t.test('a key server that is slow is a 500', async t => {
  const keys = createRemoteJWKSet(new URL(await listen(bare(t).get('/', () => {}))), { timeoutDuration: 10 })
  t.strictSame(await (await verifying(t, token => jwtVerify(token, keys)))(sign()), [500, undefined])
})

t.test('a token of the wrong type is a 401 under auth.jwt', async t => {
  const app = (await build(t, { auth: { jwt: { secret, verify: { checkTyp: 'at+jwt' } } } })).get('/', ok)
  const { statusCode, headers } = await get(app, '/', bearer(app))
  t.strictSame([statusCode, headers['www-authenticate']], INVALID)
  t.equal((await answerTo(t, t.throws(() => app.jwt.sign('text')))).statusCode, 500, 'a payload that cannot be signed is not')
})

t.test('a crash of the verifier on claims that are not JSON, or are null, is a 401 wherever the request has the token', async t => {
  const [notJson, ofNull] = [withPart(1, '{'), sign({}, secret, 'HS256').split('.').with(1, part('null')).join('.')]
  let verify
  const app = await build(t, { auth: { hook: 'preHandler', strategies: [async () => verify()] } })
  const statusFor = async request => (await app.inject({ method: 'POST', url: '/', ...request })).statusCode
  app.post('/', ok)

  for (const token of [notJson, ofNull]) {
    verify = () => jsonwebtoken.decode(token, { complete: true }).payload.sub
    const requests = [
      { headers: { cookie: `a=b.c.d; token=s%3A${token}.signed` } }, { query: { token } }, { payload: { token } },
      { payload: token, headers: { 'content-type': 'text/plain' } }
    ]
    for (const request of requests) t.equal(await statusFor(request), 401)
    t.equal(await statusFor({ headers: { authorization: `Bearer ${sign()}` } }), 500, 'the same crash beside a well-formed token is the app\'s')
  }
  for (const crash of [() => JSON.parse('<html>'), () => null.sub]) {
    verify = crash
    t.equal(await statusFor({ headers: { authorization: `Bearer ${notJson}` } }), 500, 'and so is a crash that this token would not cause')
  }
})
