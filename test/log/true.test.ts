// `why` says only what the plugin has seen happen.
import { SignJWT, jwtVerify } from 'jose'
import jsonwebtoken from 'jsonwebtoken'
import t from 'tap'
import { HttpError, serverOptions } from '../../index.js'
import { answerTo, auth, bearer, build, errorWith, get, HTML, listen, ok, open, overSocket, post, secret, throwing } from '../support/app.js'
import { recorded } from '../support/fixtures.js'
import { hasList, matchList } from '../support/lists.js'

async function whyOfStrategy (t, strategy) {
  const app = await build(t, { auth: { strategies: [strategy] } })
  await get(app.get('/', ok), '/')
  return app.failures[0].why
}

t.test('the words of an app\'s own 401 are not read as those of a token library', async t => {
  for (const message of ['Account is inactive', 'Subscription expired', 'Wrong client id', 'The signature of the form is missing']) {
    for (const error of [new HttpError(401, message), errorWith({ statusCode: 401 }, message)]) {
      t.match(await whyOfStrategy(t, throwing(error)), /\[0\] refused the credentials\.$/, message)
    }
  }
})

t.test('a token without an audience is not said to be for another', async t => {
  const app = await build(t, { auth: { jwt: { secret, verify: { allowedAud: 'api', requiredClaims: ['aud'] } } } })
  await app.get('/', ok).ready()
  await get(app, '/', bearer(app))
  t.match(app.failures[0].why, 'lacks a required claim')

  const key = Buffer.from(secret)
  const sign = claims => new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(key)
  t.match(await whyOfStrategy(t, async () => jwtVerify(await sign({}), key, { audience: 'api' })), 'lacks a required claim')
  t.match(await whyOfStrategy(t, async () => jwtVerify(await sign({ aud: 'other' }), key, { audience: 'api' })), 'for another audience')
  t.match(await whyOfStrategy(t, async () => jsonwebtoken.verify(await sign({}), secret, { audience: 'api' })), 'does not name the audience that it expects')
})

t.test('what a hosted login quotes of a token does not change what is said of it', async t => {
  const said = async start => whyOfStrategy(t, throwing(recorded('logins').find(({ error }) => error.message.includes(start)).error))
  t.match(await said('Expected "shop" but got "billing"'), 'for another audience')
  t.match(await said('Expected "shop" but got "undefined"'), 'lacks a required claim')
  t.match(await said('Token can\'t be used before'), 'not valid yet')
  t.match(await said('JWT is expired'), 'has expired')
  t.match(await whyOfStrategy(t, throwing(new Error('JWK for kid "expired aud" not found in the JWKS'))), /refused the credentials\.$/)
})

t.test('a status that an error handler sets before it throws on was set after the error', async t => {
  const app = await build(t)
  await get(app.get('/', { errorHandler: (error, _, reply) => { throw reply.code(418) && error } }, throwing(new Error('crash'))), '/')
  hasList(t, app.failures, [{ level: 40, why: 'The app set the status 418 with reply.code() after the Error was thrown.' }])
})

t.test('an error handler that gives an error another status does not hide the error\'s own', async t => {
  const app = await build(t)
  await post(app.post('/', { errorHandler: (_, __, reply) => reply.code(500).send('mine') }, ok), '/', '{', { 'content-type': 'application/json' })
  matchList(t, app.failures, [{ why: /answered the FastifyError \(code FST_ERR_CTP_INVALID_JSON_BODY\) with 500\. The error's own status is 400\.$/ }])
})

t.test('a route that exists only for another host is named', async t => {
  const app = await build(t)
  app.get('/orders/:id', { constraints: { host: 'shop.example' } }, ok)
  for (const url of ['/orders/7', '/other']) await get(app, url)
  t.strictSame(app.failures.map(({ why }) => why), ['The route for GET /orders/7 has a constraint on host, which the request does not meet.', 'No route answers GET /other.'])
})

t.test('a null under nullAsNotFound is named, and draws no warning from Fastify', async t => {
  const app = await build(t, { nullAsNotFound: true })
  app.get('/sync', () => null).get('/async', async () => null).get('/nothing', async () => {})
  app.get('/slow', { onSend: async () => {} }, () => null).get('/handled', { errorHandler: (_, __, reply) => reply.code(404).send('mine') }, async () => null)
  for (const url of ['/sync', '/async', '/nothing', '/slow', '/handled']) await get(app, url)
  matchList(t, app.failures, ['null', 'null', 'undefined', 'null', 'null'].map(value => ({ status: 404, why: `The route returned ${value}, which is a 404 under nullAsNotFound.` })))
  t.strictSame(app.logs.filter(({ level }) => level > 30), [])
})

t.test('a 415 names the type that was sent', async t => {
  const app = (await build(t)).post('/', ok)
  await post(app, '/', 'a', { 'content-type': 'application/xml; key=hunter2' })
  await post(app, '/', Buffer.from('a'))
  matchList(t, app.failures, [{ status: 415, why: /has the Content-Type application\/xml\.$/ }, { status: 415, why: /has no Content-Type\.$/ }])
})

t.test('a changed status is put down to what has changed it', async t => {
  const app = await build(t, { auth, preserveStatus: false, attributes: attributes => attributes, pages: { 409: '/page' } })
  app.get('/page', ok).get('/', open, throwing(new HttpError(409)))
  app.get('/hook', { ...open, onSend: async (_, reply) => { reply.code(410) } }, throwing(new HttpError(409)))
  await get(app, '/', HTML)
  await get(app, '/hook')
  matchList(t, app.failures, [{ why: /^The rule of the error page changed the status from 409 to 401\./ }, { why: /^The status was changed from 409 to 410 on the way out/ }])
})

t.test('a status that the plugin has given an error is not said to be the error\'s own', async t => {
  const app = await build(t, { auth }, serverOptions())
  app.get('/token', open, () => app.jwt.verify('a.b')).post('/upload', open, ok)
  app.addContentTypeParser('multipart/form-data', (_, __, done) => done(new Error('Multipart: Boundary not found')))
  await listen(app)
  await get(app, '/token')
  await post(app, '/upload', 'a', { 'content-type': 'multipart/form-data' })
  await overSocket(app, 'NOT HTTP\r\n\r\n')
  matchList(t, app.failures, [{ why: /is about a token that is invalid/ }, { why: /is about a malformed upload/ }, { why: /^Node's HTTP parser has refused the request, with the code HPE_/ }])
})

t.test('only a route with a response schema is told to compare its body with that', async t => {
  const app = await build(t)
  app.get('/none', async () => ({ a: 1n })).get('/schema', { schema: { response: { 200: { type: 'object', required: ['b'], properties: { b: { type: 'string' } } } } } }, ok)
  for (const url of ['/none', '/schema']) await get(app, url)
  matchList(t, app.failures, [{ why: /^The body that the app sent could not be serialized\. Nothing/ }, { why: /Compare it with the response schema/ }])
  t.notMatch((await answerTo(t, errorWith({ serialization: 'avro' }))).app.failures[0].why, 'serialized')
})
