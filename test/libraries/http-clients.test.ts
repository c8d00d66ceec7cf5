import { createServer } from 'node:http'
import { once } from 'node:events'
import { request as octokit } from '@octokit/request'
import axios from 'axios'
import got from 'got'
import createError from 'http-errors'
import ky from 'ky'
import t from 'tap'
import { Agent, interceptors, request } from 'undici'
import { HttpError, mapError } from '../../index.js'
import { answerTo, build, errorWith, get } from '../support/app.js'
import { matchList } from '../support/lists.js'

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
  ky: () => ky(url, { headers }),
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

// The members of each SDK's error, as the version in its name made them for a 401.
const SDK_ERRORS = {
  'Azure 1.24, with no response': { name: 'RestError', statusCode: 401, request: { method: 'GET', url } },
  '@elastic/transport 9.4': { statusCode: 401, meta: { statusCode: 401, headers: {} } },
  'stripe 23.4': { statusCode: 401, raw: {}, rawType: 'invalid_request_error' },
  '@hapi/wreck 18.1': { isBoom: true, output: { statusCode: 401 }, data: { isResponseError: true } },
  'AWS 3': { statusCode: 401, $metadata: {} },
  'AWS 2': { statusCode: 401, retryable: false, requestId: 'a', time: new Date() },
  'superagent 10.4, ofetch 1.5, gaxios 7.3': { status: 401, response: { headers: {} } },
  'openai 6.49, @anthropic-ai/sdk 1.23': { status: 401, headers: new Headers(), requestID: null, error: {} },
  'groq-sdk 1.6': { status: 401, headers: new Headers(), error: {}, message: '401 the message' },
  'ai 6.0': { [Symbol.for('vercel.ai.error')]: true, name: 'AI_APICallError', statusCode: 401, responseHeaders: {}, responseBody: '' },
  'the gateway of ai 6.0': { [Symbol.for('vercel.ai.gateway.error')]: true, statusCode: 401 },
  'twilio 6.3': { status: 401, code: 20003, moreInfo: undefined, details: undefined },
  'the newer APIs of twilio 6.3': { status: 401, type: 'a', title: 'b', code: 2, message: '[HTTP 401] the message' },
  'auth of @supabase/supabase-js 2.109': { __isAuthError: true, name: 'AuthApiError', status: 401 },
  'storage of @supabase/supabase-js 2.109': { __isStorageError: true, name: 'StorageApiError', status: 401, statusCode: '401' }
}

t.test('the 401 of a known SDK is our 500, with its message withheld', async t => {
  for (const [name, members] of Object.entries(SDK_ERRORS)) {
    t.has((await answerTo(t, errorWith(members))).json(), { status: 500, message: 'Internal Server Error' }, name)
  }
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
  matchList(t, response.app.failures, [{ err: { message: url } }])
  t.notMatch(JSON.stringify(response.app.logs), 'hunter2')
})

t.test('an error of the app with such members keeps its status', async t => {
  for (const error of [createError(409, { error: 'conflict', headers: {} }), errorWith({ statusCode: 409, retryable: true, requestId: 'a' })]) {
    t.equal((await answerTo(t, error)).statusCode, 409)
  }
})

t.test('an error class of the app with a status, an error and headers keeps its status and headers', async t => {
  class TooMany extends Error {
    status = 429
    error = 'too_many'
    headers = { 'retry-after': '5' }
  }
  t.has(await answerTo(t, new TooMany('Slow down')), { statusCode: 429, headers: { 'retry-after': '5' } })

  const app = await build(t)
  app.get('/', (request, response) => { throw errorWith({ statusCode: 409, request, response }) })
  t.equal((await get(app, '/')).statusCode, 409, 'and so does one that carries the request and the reply')
})

t.test('members with common names are no evidence of an SDK', async t => {
  const OWN_ERRORS = {
    'a link to the docs': { status: 404, code: 'NO_ORDER', moreInfo: 'https://example.com/docs/errors' },
    'a numeric code, a link and details': { status: 404, code: 404, moreInfo: 'https://example.com/docs/404', details: {} },
    'the request that came in': { statusCode: 404, request: { method: 'GET', url: '/orders/7', headers: {} } },
    'a class named HttpError': { name: 'HttpError', status: 404, request: { method: 'GET', url: '/orders/7', headers: {} } },
    'a message like that of Twilio': { status: 404, message: '[HTTP 404] No such order' },
    'a severity': { statusCode: 404, severity: 'low' },
    'a severity and a code of five characters': { statusCode: 404, severity: 'ERROR', code: 'E1234' },
    'an original message': { statusCode: 404, originalMessage: 'No such order' },
    'details and a hint': { status: 404, code: 'ORDER', details: 'none', hint: 'Look again' },
    notices: { statusCode: 404, notices: [] },
    'a node': { statusCode: 404, node: { kind: 'WorkerNode' } }
  }
  for (const [name, members] of Object.entries(OWN_ERRORS)) {
    const { statusCode, app } = await answerTo(t, errorWith(members))
    t.strictSame({ statusCode, level: app.failures[0].level }, { statusCode: 404, level: 30 }, name)
  }
})

t.test('why names the library whose status was not followed', async t => {
  const unreachable = await octokit('GET http://127.0.0.1:1/').catch(error => error)
  for (const [error, name] of [[await CLIENTS.axios().catch(error => error), 'axios'], [unreachable, 'Octokit']]) {
    t.match((await answerTo(t, error)).app.failures[0].why, `as it is an error of ${name}`)
  }
})
