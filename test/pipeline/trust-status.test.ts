import { createRequire } from 'node:module'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import cookie from '@fastify/cookie'
import { Authenticator } from '@fastify/passport'
import rateLimit from '@fastify/rate-limit'
import session from '@fastify/session'
import Boom from '@hapi/boom'
import { build as bundle } from 'esbuild'
import { errorCodes } from 'fastify'
import createError from 'http-errors'
import t from 'tap'
import errorDispatch, { HttpError, mapError } from '../../index.js'
import { answerTo, auth, bare, build, errorWith, get, ok, open, scope, statusOf, throwing } from '../support/app.js'

const STRICT = { trustStatus: false }
// All that the error of @google/genai 2.32 has
const ofSdk = (members = {}) => errorWith({ name: 'ApiError', status: 401, ...members }, 'hunter2')

t.test('the status of an unknown SDK is a 500, with its message and headers withheld', async t => {
  t.equal((await answerTo(t, ofSdk())).statusCode, 401, 'only when asked')
  for (const error of [ofSdk(), ofSdk({ headers: { 'retry-after': '5' }, expose: true }), { statusCode: 404, message: 'hunter2' }]) {
    const response = await answerTo(t, error, STRICT)
    t.has({ ...response.json(), ...response.headers }, { status: 500, message: 'Internal Server Error', 'retry-after': undefined })
  }
})

t.test('however the handler raises it', async t => {
  const handlers = [
    () => { throw ofSdk() },
    (_, reply) => { setImmediate(() => reply.send(ofSdk())) },
    (_, reply) => reply.sendError(ofSdk()),
    (_, reply) => { reply.code(404); throw new Error('hunter2') },
    (_, reply) => { reply.code(404); throw 'hunter2' },
    async () => new Readable({ read () { this.destroy(ofSdk()) } })
  ]
  for (const handler of handlers) {
    const [early, app] = [bare(t).get('/', handler).register(errorDispatch, STRICT), await build(t, STRICT)]
    await scope(app, '/inner', {}, inner => inner.get('/', { errorHandler: error => { throw error } }, handler))
    t.strictSame([await statusOf(app.get('/', handler), '/'), await statusOf(early, '/')], [500, 500], String(handler))
    t.equal(await statusOf(app, '/inner'), 500)
  }
})

t.test('a status that is meant for our client still counts', async t => {
  const errors = [
    new HttpError(409), createError(409), Boom.conflict(), new Error('wrapper', { cause: new HttpError(409) }), ofSdk({ code: 'MAPPED' }),
    Object.assign(new errorCodes.FST_ERR_NOT_FOUND(), { statusCode: 409 })
  ]
  for (const error of errors) t.equal((await answerTo(t, error, { ...STRICT, mappings: [mapError({ code: 'MAPPED' }, 409)] })).statusCode, 409)

  const app = await build(t, { ...STRICT, auth })
  await app.register(rateLimit, { global: false, max: 0 })
  app.get('/limited', open, app.rateLimit()).get('/verified', open, request => request.jwtVerify())
  t.strictSame([await statusOf(app, '/limited'), await statusOf(app, '/verified')], [429, 401])
})

t.test('the refusal of Passport keeps its status, and the error of an SDK that has the same name does not', async t => {
  const app = await build(t, STRICT)
  const passport = new Authenticator().use('nobody', { name: 'nobody', authenticate () { this.fail(403) } })
  await app.register(cookie).register(session, { secret: 'a'.repeat(32) }).register(passport.initialize())
  app.get('/passport', passport.authenticate('nobody', { session: false, failWithError: true }))
  app.get('/worded', throwing(ofSdk({ name: 'AuthenticationError' })))
  app.get('/detailed', throwing(errorWith({ name: 'AuthenticationError', status: 401, requestId: 'R1' }, 'Unauthorized')))
  t.strictSame([await statusOf(app, '/passport'), await statusOf(app, '/worded'), await statusOf(app, '/detailed')], [403, 500, 500])
})

t.test('the errors of hooks and error handlers are as before', async t => {
  const app = await build(t, STRICT)
  const hooks = ['onRequest', 'preHandler', 'preSerialization']
  for (const hook of hooks) app.get(`/${hook}`, { [hook]: throwing(ofSdk()) }, ok)
  app.get('/errorHandler', { errorHandler: throwing(ofSdk()) }, throwing(new Error()))
  for (const name of [...hooks, 'errorHandler']) t.equal((await get(app, `/${name}`)).statusCode, 401, name)
})

t.test('in a minified bundle, the errors of rate-limit, Passport and jsonwebtoken have the status that they have from source', async t => {
  const contents = `
    import cookie from '@fastify/cookie'
    import { Authenticator } from '@fastify/passport'
    import rateLimit from '@fastify/rate-limit'
    import session from '@fastify/session'
    import Fastify from 'fastify'
    import jsonwebtoken from 'jsonwebtoken'
    import errorDispatch from './index.js'

    export async function statuses (token) {
      const app = Fastify()
      const strategies = [request => Boolean(jsonwebtoken.verify(request.headers['x-token'], 'key'))]
      await app.register(errorDispatch, { trustStatus: false, auth: { strategies, access: 'public' } })
      await app.register(rateLimit, { global: false, max: 0 })
      const passport = new Authenticator().use('nobody', { name: 'nobody', authenticate () { this.fail(403) } })
      await app.register(cookie).register(session, { secret: 'a'.repeat(32) }).register(passport.initialize())
      app.get('/limited', app.rateLimit())
      app.get('/passport', passport.authenticate('nobody', { session: false, failWithError: true }))
      app.get('/token', { config: { access: 'authenticated' } }, () => 'admitted')
      app.get('/sdk', () => { throw Object.assign(new Error('Slow down'), { statusCode: 429 }) })
      const responses = await Promise.all(['/limited', '/passport', '/token', '/sdk'].map(url => app.inject({ url, headers: { 'x-token': token } })))
      return responses.map(({ statusCode }) => statusCode)
    }`
  const outfile = join(t.testdir(), 'bundle.cjs')
  await bundle({ stdin: { contents, resolveDir: join(import.meta.dirname, '../..') }, outfile, bundle: true, minify: true, platform: 'node', logLevel: 'error' })
  const token = ['{"alg":"HS256","typ":"JWT"}', '{', 'a'].map(part => Buffer.from(part).toString('base64url')).join('.')
  t.strictSame(await createRequire(import.meta.url)(outfile).statuses(token), [429, 403, 401, 500])
})
