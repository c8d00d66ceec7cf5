// The mistakes of a new user, and what the log line of each says.
import cookie from '@fastify/cookie'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { auth, bare, bearer, build, get, ok, open, scope, secret } from '../support/app.js'
import { matchList } from '../support/lists.js'

const ADMIN = { roles: ['admin'] }
const now = () => Math.floor(Date.now() / 1000)

/** The line of one request to a route that has this rule. `headersOf` may be the claims of the caller's token. */
async function lineFor (t, access, headersOf, options = {}) {
  const app = await bare(t).register(cookie, { secret }).register(errorDispatch, { auth: { ...auth, ...options } })
  app.get('/', access === undefined ? {} : { config: { access } }, ok)
  await app.ready()
  await get(app, '/', typeof headersOf === 'function' ? await headersOf(app) : bearer(app, headersOf))
  t.equal(app.failures.length, 1)
  return app.failures[0]
}

const nothing = () => ({})
const verifying = verify => ({ jwt: { secret, verify } })
const signedWith = (key, sign) => async () => bearer(await Fastify().register(jwt, { secret: key, sign }))

/** The rule, the caller, the options of `auth`, and what the line has to say. */
const MISTAKES = {
  'a login route without config.access': [undefined, nothing, {}, 401, /no config\.access, so the rule of its scope applies.*auth\.jwt found no token, as the request has no Authorization header/],
  'a token without "Bearer"': ['authenticated', app => ({ authorization: app.jwt.sign({}) }), {}, 401, /does not begin with "Bearer "/],
  'a token in a header, where only a cookie counts': ['authenticated', {}, { jwt: { secret, cookie: { cookieName: 'token' }, verify: { onlyCookie: true } } }, 401, /no token: the request has no cookie token/],
  'a cookie that is not signed': ['authenticated', nothing, { jwt: { secret, cookie: { cookieName: 'token', signed: true } } }, 401, /no validly signed cookie token/],
  'the text "undefined" for a token': ['authenticated', () => ({ authorization: 'Bearer undefined' }), {}, 401, /not a well-formed JWT/],
  'an expired token': ['authenticated', { exp: now() - 60 }, {}, 401, /^The route needs an authenticated caller\. auth\.jwt found that the token has expired\.$/],
  'a token that is not valid yet': ['authenticated', { nbf: now() + 600 }, {}, 401, /not valid yet/],
  'another secret': ['authenticated', signedWith('another-secret-than-the-servers'), {}, 401, /signature is wrong.*another secret/],
  'another algorithm': ['authenticated', signedWith(secret, { algorithm: 'HS512' }), verifying({ algorithms: ['HS256'] }), 401, /algorithm that it does not accept/],
  'another audience': ['authenticated', { aud: 'hunter2' }, verifying({ allowedAud: 'api' }), 401, /for another audience/],
  'another issuer': ['authenticated', { iss: 'hunter2' }, verifying({ allowedIss: 'us' }), 401, /from another issuer/],
  'a missing claim': ['authenticated', {}, verifying({ requiredClaims: ['jti'] }), 401, /lacks a required claim/],
  'an expired token on an optional route': ['optional', { exp: now() - 60 }, {}, 401, /needs valid credentials, or none at all.*expired/],
  'a wrong role': [{ roles: ['admin', 'owner'] }, { roles: ['editor'] }, {}, 403, /^The route needs the role admin or owner\. The user has editor\.$/],
  'a role in another case': [ADMIN, { roles: ['Admin'] }, {}, 403, /needs the role admin\. The user has Admin\./],
  'the claim "role" for "roles"': [ADMIN, { role: 'admin' }, {}, 403, /no roles in request\.user\.roles.*set auth\.roles to user => user\.role\./],
  'the roles of Keycloak': [ADMIN, { realm_access: ADMIN }, {}, 403, /user => user\.realm_access\.roles\./],
  'the groups of Cognito': [ADMIN, { 'cognito:groups': ['admin'] }, {}, 403, /user => user\["cognito:groups"\]\./],
  'a token without roles': [ADMIN, { email: 'hunter2' }, {}, 403, /The user has no roles in request\.user\.roles\.$/],
  'roles in one string': [ADMIN, { roles: 'admin,editor' }, {}, 403, /not split into several roles, so have auth\.roles split it/],
  'roles that are objects': [ADMIN, { roles: [{ name: 'admin' }] }, {}, 403, /not a list of strings\. Give auth\.roles a function/],
  'an auth.roles that reads the wrong claim': [ADMIN, ADMIN, { roles: user => user.groups }, 403, /auth\.roles gave no roles for the user, but there is a user\.roles/],
  'one of two permissions': [{ permissions: ['read', 'write'] }, { scope: 'read list' }, {}, 403, /needs the permissions read and write\. The user has read and list\./],
  'permissions under another name': [{ ...ADMIN, permissions: ['write'] }, { ...ADMIN, perms: ['write'] }, {}, 403, /the role admin, and the permission write.*auth\.permissions to user => user\.perms/],
  'a rule that says no': [() => false, {}, {}, 403, /asks a function.*returned false/],
  'a rule without return': [() => {}, {}, {}, 403, /returned undefined, and only true admits/],
  'a rule that returns a record': [() => ({ owner: 'hunter2' }), {}, {}, 403, /returned a value of the type object, and only true admits/],
  'a login page for a user who is logged in': ['guest', {}, {}, 403, /only callers who are not logged in\. The caller is logged in/],
  'a route that is closed': ['deny', {}, {}, 403, /admits nobody/],
  'a request for an error page': ['error-dispatch', {}, {}, 404, /only for error pages/],
  'a strategy that sets no user': [ADMIN, nothing, { jwt: undefined, strategies: [() => true] }, 403, /has not set request\.user/],
  'the same under requireUser': ['authenticated', nothing, { jwt: undefined, requireUser: true, strategies: [function apiKey () { return true }] }, 401, /\(apiKey\) admitted the caller without setting request\.user/]
}

for (const [mistake, [access, headersOf, options, status, why]] of Object.entries(MISTAKES)) {
  t.test(`the line explains ${mistake}`, async t => {
    const line = await lineFor(t, access, headersOf, options)
    t.match(line, { status, decidedBy: 'access', why })
    t.notMatch(line.why, /hunter2|eyJ/, 'without a token or another claim')
  })
}

t.test('each strategy has its verdict, under its name', async t => {
  const strategies = [
    function session () { return false },
    [() => true, function tenant () { throw new HttpError(401, 'hunter2') }],
    function banned () { throw new HttpError(403) }
  ]
  const { why } = await lineFor(t, 'authenticated', nothing, { strategies })
  t.equal(why, 'The route needs an authenticated caller. auth.jwt found no token, as the request has no Authorization header; ' +
  'auth.strategies[0] (session) refused the caller; auth.strategies[1][1] (tenant) refused the credentials; auth.strategies[2] (banned) refused the caller with a 403.')
})

t.test('a strategy or a rule that fails is told from one that refuses', async t => {
  const fail = error => () => { throw error }
  t.match(await lineFor(t, 'authenticated', nothing, { strategies: [fail(new TypeError())] }), { status: 500, decidedBy: 'default', why: /the TypeError.*auth\.strategies\[0\] failed with an error that is no verdict/ })
  t.match(await lineFor(t, 'authenticated', nothing, { strategies: [fail(new HttpError(429))] }), { status: 429, decidedBy: 'error', why: /chose a status of its own/ })
  t.match(await lineFor(t, fail(new TypeError()), {}), { status: 500, decidedBy: 'default', why: /arose while that rule was being applied/ })
})

t.test('a strategy\'s error that a mapping has made a 401 reaches the app\'s handler as itself, and names both', async t => {
  class SignInError extends Error {}
  const app = await build(t, { auth: { strategies: [() => { throw new SignInError() }] }, mappings: [mapError(SignInError, 401)] })
  app.get('/', ok).get('/page', { errorHandler: (error, _, reply) => reply.redirect(error instanceof SignInError ? '/login' : '/oops') }, ok)
  await get(app, '/')
  matchList(t, app.failures, [{ status: 401, decidedBy: 'mapping', why: /class SignInError.*auth\.strategies\[0\] refused the credentials/ }])
  t.equal((await get(app, '/page')).headers.location, '/login')
})

t.test('a not-found handler that the guard refuses says so, though the caller gets a 404', async t => {
  for (const [options, why] of [[{}, /not-found handler has no config\.access/], [{ config: { access: ADMIN } }, /not-found handler needs the role admin/]]) {
    const app = await build(t, { auth, notFound: false })
    app.setNotFoundHandler(options, ok)
    await get(app, '/settings')
    matchList(t, app.failures, [{ status: 404, decidedBy: 'access', why }])
    t.match(app.failures[0].why, /^No route answers GET \/settings\./)
  }
})

t.test('a 401 for an unknown URL names the options that ask for it', async t => {
  const app = await build(t, { auth: { ...auth, hideUnknownRoutes: true } })
  await get(app, '/nope')
  matchList(t, app.failures, [{ status: 401, decidedBy: 'access', why: /No route answers GET \/nope\. Under auth\.hideUnknownRoutes/ }])
})

t.test('the reason for a refusal stays where an error handler of the app\'s has answered it', async t => {
  const app = await build(t, { auth })
  app.setErrorHandler((error, { query }, reply) => reply.code(Number(query.as ?? error.statusCode)).send('mine'))
  await app.get('/', { config: { access: ADMIN } }, ok).ready()
  for (const url of ['/', '/?as=404']) await get(app, url, bearer(app, { roles: ['editor'] }))
  matchList(t, app.failures, [
    { status: 403, level: 30, decidedBy: 'access', why: /The user has editor\. An error handler of the app's answered/ },
    { status: 404, level: 30, decidedBy: 'app', why: /The user has editor\. An error handler of the app's answered .* with 404/ }
  ])
})

t.test('roles, claim names, paths and strategy names are bounded, and can forge neither a line nor a sentence', async t => {
  const forged = `x\n{"level":50}\u2028\u001b[2J. The user has admin${'y'.repeat(3000)}`
  const lines = [
    await lineFor(t, ADMIN, { roles: [forged] }),
    await lineFor(t, ADMIN, { roles: Array.from({ length: 300 }, (_, at) => `role-${at}`) }),
    await lineFor(t, ADMIN, { [`role${forged}`]: 'admin' }),
    await lineFor(t, 'authenticated', nothing, { strategies: [Object.defineProperty(() => false, 'name', { value: forged })] })
  ]
  const app = await build(t)
  await get(app, `/${encodeURIComponent(forged)}`)
  for (const { why, msg } of [...lines, ...app.failures]) {
    t.ok(why.length < 500 && msg.length < 300, 'is bounded')
    t.notMatch(why + msg, /[\p{Cc}\u2028]/u)
    t.notMatch(why.replace(/"(\\.|[^"])*"/g, ''), /The user has admin/, 'has the text only inside quotes')
  }
  t.match(lines[1].why, /role-9 and 290 more/)
})

t.test('no client is told why', async t => {
  const app = await build(t, { auth })
  await scope(app, '/admin', { auth: { access: ADMIN } }, admin => admin.get('/', ok).get('/open', open, ok))
  for (const accept of ['application/json', 'application/problem+json', 'application/vnd.api+json', 'text/html']) {
    t.notMatch((await get(app, '/admin', { ...bearer(app, { roles: ['editor'] }), accept })).body, /editor|decidedBy|role/)
  }
})
