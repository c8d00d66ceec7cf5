import { createServer } from 'node:http'
import { once } from 'node:events'
import { request as octokit } from '@octokit/request'
import axios from 'axios'
import got from 'got'
import createError from 'http-errors'
import t from 'tap'
import { Agent, interceptors, request } from 'undici'
import { HttpError, mapError } from '../../index.js'
import { answerTo, errorWith } from '../support/app.js'

const upstream = createServer((_, response) => {
  response.writeHead(401, { 'set-cookie': 'upstream=hunter2', 'www-authenticate': 'Basic realm="upstream"', 'content-encoding': 'identity' })
  response.end('hunter2')
}).listen(0, '127.0.0.1')
await once(upstream, 'listening')
t.teardown(() => upstream.close().closeAllConnections())

const url = `http://127.0.0.1:${upstream.address().port}/`
const headers = { authorization: 'Bearer our-upstream-key' }
const CLIENTS = {
  axios: () => axios.get(url, { headers, proxy: false }),
  got: () => got(url, { headers }),
  undici: () => request(url, { headers, dispatcher: new Agent().compose(interceptors.responseError()) }),
  Octokit: () => octokit(`GET ${url}`, { headers }),
  fetch: async () => { throw await fetch(url, { headers }) }
}

for (const [name, call] of Object.entries(CLIENTS)) {
  t.test(`the 401 that ${name} got from another server is our 500, without that server's headers`, async t => {
    const response = await answerTo(t, await call().catch(error => error))
    t.has(response.json(), { status: 500, message: 'Internal Server Error', code: undefined })
    t.has(response.headers, { 'set-cookie': undefined, 'www-authenticate': undefined, 'content-encoding': undefined })
    t.equal(response.app.failures.length, 1)
    t.notMatch(JSON.stringify(response.app.logs), 'our-upstream-key', 'our credentials stay out of the log')
  })
}

t.test('errors with the members of other clients are unexpected too', async t => {
  const shapes = {
    'a request that got no response': { status: 404, request: { method: 'GET', url } },
    Elasticsearch: { statusCode: 404, meta: { statusCode: 404, headers: {} } },
    Stripe: { statusCode: 402, raw: {}, rawType: 'card_error' },
    wreck: { isBoom: true, output: { statusCode: 404 }, data: { isResponseError: true } },
    'AWS 3': { statusCode: 403, $metadata: {} },
    'AWS 2': { statusCode: 403, retryable: false, requestId: 'a', time: new Date() },
    'a generated SDK': { status: 429, headers: {}, error: {} }
  }
  for (const [name, members] of Object.entries(shapes)) t.equal((await answerTo(t, errorWith(members))).statusCode, 500, name)
})

t.test('a mapping can still give such an error a status', async t => {
  const error = await CLIENTS.axios().catch(error => error)
  const response = await answerTo(t, error, { mappings: [mapError({ when: axios.isAxiosError }, 502)] })
  t.has(response.json(), { status: 502, message: 'Bad Gateway' })
  t.equal((await answerTo(t, new HttpError(503, 'Try later', { cause: error }))).statusCode, 503)
})

t.test('credentials in the URL of an upstream reach neither the log nor, through a mapping, the client', async t => {
  const error = await got(url.replace('//', '//service:hunter2@') + '?key=hunter2').catch(error => error)
  const response = await answerTo(t, error, { mappings: [mapError({ code: error.code }, 404)] })
  t.match(error.message, 'hunter2')
  t.has(response.json(), { status: 404, message: 'Not Found', code: undefined })
  t.match(response.app.failures, [{ err: { message: url } }])
  t.notMatch(JSON.stringify(response.app.logs), 'hunter2')
})

t.test('an error of the app with such members keeps its status', async t => {
  for (const error of [createError(409, { error: 'conflict', headers: {} }), errorWith({ statusCode: 409, retryable: true, requestId: 'a' })]) {
    t.equal((await answerTo(t, error)).statusCode, 409)
  }
})
