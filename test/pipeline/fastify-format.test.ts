import Boom from '@hapi/boom'
import jwt from '@fastify/jwt'
import rateLimit from '@fastify/rate-limit'
import axios from 'axios'
import createError from 'http-errors'
import Joi from 'joi'
import t from 'tap'
import { HttpError, mapError, serverOptions } from '../../index.js'
import { answerTo, bare, build, errorWith, get, HTML, listen, ok, post, secret, throwing } from '../support/app.js'
import { hasList } from '../support/lists.js'
import { runRecipe } from '../support/recipes.js'

const body = { type: 'object', required: ['qty'], properties: { qty: { type: 'integer', minimum: 1 } } }
const legacy = { type: 'object', properties: { message: { type: 'string' }, hint: { type: 'string' }, code: { type: 'integer' } } }
const summary = ({ statusCode, headers, body }) => [statusCode, headers['content-type'], body]

/** Failures whose message is meant for the client. Each declares its route, and may give a request other than a GET. */
const SENT = {
  'an error with a code': app => app.get('/', throwing(errorWith({ statusCode: 409, code: 'PAID' }))),
  'a numeric code': app => app.get('/', throwing(errorWith({ status: 418, code: 7 }))),
  'no code and no message': app => app.get('/', throwing(errorWith({ statusCode: 404 }, ''))),
  'a status without a phrase': app => app.get('/', throwing(errorWith({ statusCode: 460 }))),
  'http-errors': app => app.get('/', throwing(createError(422))),
  'a thrown object': app => app.get('/', throwing({ statusCode: 402, reason: 'unpaid' })),
  'a status on the reply': app => app.get('/', (_, reply) => reply.code(410).send(new Error('Gone for good'))),
  'a response schema': app => app.get('/', { schema: { response: { '4xx': legacy } } }, throwing(errorWith({ statusCode: 409, code: 7, hint: 'Pay', other: 1 }))),
  'a response schema by type': app => app.get('/', { schema: { response: { default: { content: { 'application/json': { schema: legacy } } } } } }, throwing(errorWith({ statusCode: 409 }))),
  'a response schema for any type': app => app.get('/', { schema: { response: { 409: { content: { '*/*': { schema: legacy } } } } } }, throwing(errorWith({ statusCode: 409 }))),
  'a validation failure': app => app.post('/', { schema: { body } }, ok) && { method: 'POST', payload: {} },
  'a schemaErrorFormatter': app => app.post('/', { schema: { body }, schemaErrorFormatter: () => new Error('body is no good') }, ok) && { method: 'POST', payload: {} },
  Joi: app => app.post('/', { schema: { body: Joi.object({ a: Joi.number() }) }, validatorCompiler: ({ schema }) => data => schema.validate(data) }, ok) && { method: 'POST', payload: { a: 'x' } },
  'an unknown URL': () => ({ url: '/nope?page=1' }),
  callNotFound: app => app.get('/', (_, reply) => reply.callNotFound()),
  'broken JSON': app => app.post('/', ok) && { method: 'POST', payload: '{', headers: { 'content-type': 'application/json' } },
  'an unknown media type': app => app.post('/', ok) && { method: 'POST', payload: '<a/>', headers: { 'content-type': 'text/xml' } },
  'too large a body': app => app.post('/', { bodyLimit: 1 }, ok) && { method: 'POST', payload: { a: 1 } },
  'a rate limit': async app => (await app.register(rateLimit, { max: 0 })).get('/', ok) && {}
}

/** Failures that the plugin answers otherwise, unless it is told not to. */
const CHANGED = {
  'a crash': app => app.get('/', throwing(errorWith({ code: 'ECONNRESET' }))),
  'a crash under a 4xx': app => app.get('/', (_, reply) => reply.code(404).send(new TypeError('x is undefined'))),
  'an SDK': async (app, t) => app.get('/', throwing(await axios.get(await listen(bare(t)), { proxy: false }).catch(error => error))) && {},
  Boom: app => app.get('/', throwing(Boom.notFound('No such order'))),
  'a malformed token': async app => (await app.register(jwt, { secret })).get('/', request => request.jwtVerify()) && { headers: { authorization: 'Bearer a b' } },
  'a refusal on an unknown URL': app => app.addHook('onRequest', throwing(createError(401))),
  'broken JSON to an unknown URL': () => ({ method: 'POST', payload: '{', headers: { 'content-type': 'application/json' } }),
  'another method': app => app.post('/', ok),
  'an empty body': app => app.get('/', (_, reply) => reply.code(404).send()),
  'a browser': () => ({ headers: HTML }),
  'a not-found handler of the app': app => app.setNotFoundHandler((_, reply) => reply.code(404).send({ mine: true }))
}

async function compare (t, cases, makeOurs) {
  for (const [name, declare] of Object.entries(cases)) {
    const answers = []
    for (const app of [await makeOurs(), bare(t)]) {
      const declared = declare(app, t)
      answers.push(summary(await app.inject({ url: '/', ...declared === app ? {} : await declared })))
    }
    t.strictSame(...answers, name)
  }
}

t.test('the format gives the status, type and bytes that stock Fastify gives', t => compare(t, SENT, () => build(t, { formats: ['fastify'] })))

t.test('the block for an existing app changes nothing for its clients', t => compare(t, { ...SENT, ...CHANGED }, async () => {
  const app = bare(t)
  await runRecipe('docs/existing-app.md', 'If you have no error handler', { app })
  return app
}))

t.test('with trustStatus: fastify, each error has the status that Fastify gives it, and its message can still be withheld', async t => {
  const options = { formats: ['fastify'], trustStatus: 'fastify' }
  const { 'an SDK': sdk, Boom: boom, 'a malformed token': token, 'broken JSON to an unknown URL': unknown } = CHANGED
  const noAnswer = app => app.get('/', throwing(errorWith({ isAxiosError: true })))
  await compare(t, { sdk, boom, token, unknown, noAnswer }, () => build(t, { ...options, include: { message: true } }))
  t.has((await answerTo(t, errorWith({ isAxiosError: true, status: 401 }), options)).json(), { statusCode: 401, message: 'Unauthorized' })
  await t.rejects(build(t, { trustStatus: 'yes' }), /"trustStatus" must be/)
})

t.test('what is withheld stays withheld, in a thrown object and under a response schema too', async t => {
  const app = await build(t, { formats: ['fastify'], mappings: [mapError({ code: 'MAPPED' }, { status: 409, message: 'Taken' })] })
  const thrown = [errorWith({ code: 'E', hint: 'hunter2' }, 'hunter2'), { hint: 'hunter2' }, { code: 'MAPPED', hint: 'hunter2' }]
  app.get('/:at', ({ params }) => { throw thrown[params.at] }).get('/schema', { schema: { response: { 500: legacy } } }, throwing(thrown[0]))
  for (const url of ['/0', '/1']) t.strictSame((await get(app, url)).json(), { statusCode: 500, error: 'Internal Server Error', message: 'Internal Server Error' })
  t.strictSame([(await get(app, '/2')).json().hint, (await get(app, '/schema')).json()], [undefined, { message: 'Internal Server Error' }])
})

t.test('a response schema that the error does not fit is logged, and leaves the plain body', async t => {
  const app = await build(t, { formats: ['fastify'] })
  app.get('/', { schema: { response: { 409: { ...legacy, required: ['hint'] } } } }, throwing(new HttpError(409)))
  t.strictSame([(await get(app, '/')).json(), app.faults.length], [{ statusCode: 409, error: 'Conflict', message: 'Conflict' }, 1])
})

t.test('the format follows attributes, keeps the words of Fastify for a bad URL, and excludes the envelope', async t => {
  const attributes = given => ({ ...given, error: 'Oops', message: 'Mine' })
  t.strictSame((await answerTo(t, { statusCode: 400 }, { formats: ['fastify'], attributes })).json(), { statusCode: 400, error: 'Oops', message: 'Mine' })
  t.strictSame((await get(await build(t, { formats: ['fastify'] }, serverOptions()), '/%c0')).json(), (await get(bare(t), '/%c0')).json())
  await t.rejects(build(t, { formats: ['fastify', 'envelope'] }), /application\/json twice/)
})

t.test('validation.keepMessage keeps the words of the validator for the client, and not for the log', async t => {
  const app = (await build(t, { validation: { keepMessage: true } })).post('/', { schema: { body } }, ok)
  t.has((await post(app, '/', { qty: 0 })).json(), { message: 'body/qty must be >= 1', errors: [{ field: 'qty' }] })
  hasList(t, app.failures, [{ msg: 'Validation failed for body' }])
})
