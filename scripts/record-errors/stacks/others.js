// Clients of other services. All but Redis talk to a stand-in on loopback.
import { Client } from '@elastic/elasticsearch'
import { GoogleGenAI } from '@google/genai'
import Wreck from '@hapi/wreck'
import { OAuth2Client } from 'google-auth-library'
import Redis from 'ioredis'
import * as openid from 'openid-client'
import superagent from 'superagent'
import { PIN, TOKEN } from '../values.js'
import { withStandIn } from './stand-in.js'

const ANSWERS = {
  '/token': [400, { error: 'invalid_grant', error_description: 'The code has expired', echo: TOKEN }],
  '/orders/_search': [503, { status: 503, error: { type: 'cluster_block_exception', reason: 'The index is closed' }, echo: TOKEN }],
  default: [401, { error: { code: 401, status: 'UNAUTHENTICATED', message: 'The key is not valid', details: [{ key: TOKEN }] } }]
}

const calling = casesFor => withStandIn(({ url }) => ANSWERS[url.split('?')[0]] ?? ANSWERS.default, casesFor)

export const HTTP_CLIENTS = {
  '@elastic/elasticsearch': calling(node => ({
    503: () => new Client({ node, auth: { apiKey: TOKEN }, maxRetries: 0 }).search({ index: 'orders', query: { match: { email: TOKEN } } })
  })),
  superagent: calling(url => ({ 401: () => superagent.post(`${url}/orders?key=${TOKEN}`).set('authorization', TOKEN).send({ a: TOKEN }) })),
  '@hapi/wreck': calling(url => ({ 401: () => Wreck.post(`${url}/orders?key=${TOKEN}`, { headers: { authorization: TOKEN }, payload: { a: TOKEN }, json: true }) })),
  '@google/genai': calling(baseUrl => ({
    401: () => new GoogleGenAI({ apiKey: TOKEN, vertexai: false, httpOptions: { baseUrl } }).models.generateContent({ model: 'a', contents: TOKEN })
  })),
  'google-auth-library': calling(url => ({
    400: () => new OAuth2Client({ clientId: 'a', clientSecret: TOKEN, endpoints: { oauth2TokenUrl: `${url}/token` } }).getToken(TOKEN)
  })),
  'openid-client': calling(url => ({
    400: () => {
      const config = new openid.Configuration({ issuer: url, token_endpoint: `${url}/token` }, 'a', TOKEN)
      openid.allowInsecureRequests(config)
      return openid.refreshTokenGrant(config, TOKEN)
    }
  }))
}

export const REDIS = {
  async ioredis (_, url) {
    const redis = new Redis(url)
    const cases = { 'other: wrong type': () => redis.set(TOKEN, PIN, 'EX', TOKEN), 'other: unknown command': () => redis.call('sett', TOKEN, PIN) }
    return { cases, close: () => redis.quit() }
  }
}
