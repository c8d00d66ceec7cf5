// The servers under test. They have the same routes, and each fails in the way that its users would.
import { randomUUID } from 'node:crypto'
import { STATUS_CODES } from 'node:http'
import { devNull } from 'node:os'
import jwt from '@fastify/jwt'
import sensible from '@fastify/sensible'
import Fastify from 'fastify'
import errorDispatch, { HttpError, mapError } from 'fastify-error-dispatch'
import peer from 'fastify-http-errors-enhanced'
import { ConflictError } from 'http-errors-enhanced'

export const secret = 'a-signing-key-for-the-benchmark-only'

const open = { config: { access: 'public' } }
const ok = async () => ({ id: 1, status: 'paid' })
const count = length => [...Array(length).keys()]

let lastTime
let lastTimestamp

/** Formatted once for each millisecond, as the plugin does it. */
function timestamp () {
  const time = Date.now()
  if (time !== lastTime) [lastTime, lastTimestamp] = [time, new Date(time).toISOString()]
  return lastTimestamp
}

/** `send` is how the app answers with an error without throwing it. */
function addRoutes (app, conflict, send = reply => reply.send(conflict())) {
  app.get('/public', open, ok)
  app.get('/private', ok)
  app.get('/conflict', open, async () => { throw conflict() })
  app.get('/refused', open, async (_, reply) => send(reply))
  // As a handler that goes through an ORM. It shows what the other paths do to the cost of every promise.
  app.get('/awaits', open, async () => {
    for (let step = 0; step < 50; step++) await ok()
    return ok()
  })
  app.get('/crash', open, async () => { throw new Error('The pool is exhausted') })
  app.post('/orders', { ...open, schema: { body: { type: 'object', required: ['sku'] } } }, ok)
}

/** Unknown URLs are left unguarded, so that every server gives the same status. */
async function addJwtHook (app) {
  await app.register(jwt, { secret })
  app.addHook('onRequest', async request => {
    if (!request.is404 && request.routeOptions.config.access !== 'public') await request.jwtVerify()
  })
}

const SET_UPS = {
  async stock (app) {
    await app.register(sensible)
    await addJwtHook(app)
    addRoutes(app, () => app.httpErrors.conflict('That order is already paid'))
  },

  async peer (app) {
    await app.register(peer)
    await addJwtHook(app)
    addRoutes(app, () => new ConflictError('That order is already paid'))
  },

  /** The shortest way to the plugin's own bytes: one synchronous hook, a ready-made refusal, a fresh id and timestamp. */
  async floor (app) {
    const send = ({ url }, reply, status, message, code) => {
      const body = { timestamp: timestamp(), status, error: STATUS_CODES[status], message, path: url, errorId: randomUUID(), code }
      reply.code(status).header('cache-control', 'no-store').header('vary', 'Accept').type('application/json; charset=utf-8')
      reply.send(JSON.stringify(body))
    }
    const refusal = new HttpError(401, 'No Authorization was found in request.headers', { code: 'FST_JWT_NO_AUTHORIZATION_IN_HEADER' })
    await app.register(jwt, { secret })
    app.setErrorHandler(({ statusCode = 500, message, code }, request, reply) => {
      send(request, reply, statusCode, statusCode === 500 ? STATUS_CODES[500] : message, code)
    })
    app.setNotFoundHandler((request, reply) => send(request, reply, 404, STATUS_CODES[404]))
    app.addHook('onRequest', (request, reply, done) => {
      if (request.is404 || request.routeOptions.config.access === 'public') return done()
      if (request.headers.authorization !== undefined) return request.jwtVerify(undefined, error => done(error))
      reply.header('www-authenticate', 'Bearer realm="api"')
      done(refusal)
    })
    addRoutes(app, () => new HttpError(409, 'That order is already paid'))
  },

  async plugin (app, { page = false, routes = 0, mappings = 0, scopes = 0 }) {
    await app.register(errorDispatch, {
      auth: { jwt: { secret } },
      pages: page ? { default: '/error' } : undefined,
      mappings: count(mappings).map(index => mapError(index % 2 === 0 ? class extends Error {} : { code: index }, 400))
    })
    app.get('/error', { config: { access: 'error-dispatch' } }, async (_, reply) => reply.type('text/html').send('<h1>Sorry</h1>'))
    addRoutes(app, () => new HttpError(409, 'That order is already paid'), reply => reply.sendError(409, 'That order is already paid'))
    for (const index of count(routes)) app.get(`/resource${index}/:id`, ok)
    for (const index of count(scopes)) {
      app.register(async child => {
        await child.register(errorDispatch, { formats: ['envelope'] })
        addRoutes(child, () => new HttpError(409, 'That order is already paid'))
      }, { prefix: `/scope${index}` })
    }
  }
}

export async function buildApp ({ kind, logging = false, ownHandler = false, ...options }) {
  const app = Fastify({ logger: logging && { file: devNull } })
  await SET_UPS[kind](app, options)
  if (ownHandler) app.setErrorHandler(({ statusCode = 500, message }, _, reply) => { reply.code(statusCode).send({ message }) })
  return app
}
