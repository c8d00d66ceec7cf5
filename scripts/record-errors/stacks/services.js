// More SDKs, each against a stand-in on loopback. A case is named for the stand-in's status.
import { AnonymousCredential, BlobServiceClient } from '@azure/storage-blob'
import sendGrid from '@sendgrid/mail'
import Groq from 'groq-sdk'
import Mailgun from 'mailgun.js'
import postmark from 'postmark'
import twilio from 'twilio'
import wretch from 'wretch'
import { freePort } from '../servers.js'
import { EMAIL, PASSWORD, PIN, TOKEN } from '../values.js'
import { withStandIn } from './stand-in.js'

const FAILED_TOOL = [400, {
  error: { message: 'Failed to call a function.', type: 'invalid_request_error', code: 'tool_use_failed', failed_generation: `The PIN of ${EMAIL} is ${PIN}` }
}]
const mail = { from: 'shop@example.com', to: EMAIL, subject: 'Welcome', text: PASSWORD }

export const SERVICES = {
  postmark: withStandIn(({ headers }) => {
    return headers['x-postmark-server-token'] === TOKEN ? [401, { ErrorCode: 10, Message: 'The server token is not valid.' }] : [422, { ErrorCode: 300, Message: 'The sender is not valid.' }]
  }, url => {
    const send = token => () => new postmark.ServerClient(token, { useHttps: false, requestHost: new URL(url).host }).sendEmail({ From: mail.from, To: EMAIL, TextBody: PASSWORD })
    return { 401: send(TOKEN), 422: send(`${TOKEN}-2`) }
  }),

  'mailgun.js': withStandIn(({ url }) => url.includes('forbidden') ? [401, 'Forbidden'] : [400, { message: 'from parameter is missing' }], url => {
    const send = domain => () => new Mailgun(FormData).client({ username: 'api', key: TOKEN, url }).messages.create(domain, mail)
    return { 401: send('forbidden.example.com'), 400: send('example.com') }
  }),

  '@sendgrid/mail': withStandIn(() => [403, { errors: [{ message: 'The from address is not verified.', field: 'from', help: null }], echo: TOKEN }], url => ({
    403 () {
      sendGrid.setApiKey(`SG.${TOKEN}`)
      sendGrid.client.setDefaultRequest('baseUrl', url)
      return sendGrid.send(mail)
    }
  })),

  '@azure/storage-blob': withStandIn(() => [403, `<?xml version="1.0"?><Error><Code>AuthorizationFailure</Code><Message>Not authorized.</Message><Echo>${TOKEN}</Echo></Error>`, {
    'x-ms-request-id': 'R1', 'x-ms-error-code': 'AuthorizationFailure'
  }], url => {
    const download = origin => new BlobServiceClient(`${origin}/account`, new AnonymousCredential(), { retryOptions: { maxTries: 1 } }).getContainerClient('files').getBlobClient('a').download()
    return { 403: () => download(url), 'none: down': async () => download(`http://127.0.0.1:${await freePort()}`) }
  }),

  twilio: withStandIn(({ url }) => url.includes('AC2')
    ? [400, { type: 'https://example.com/errors/20001', title: 'Invalid request', status: 400, code: 20001, detail: 'A parameter is not valid', errors: [{ detail: 'is too long', pointer: '/body' }] }]
    : [400, { code: 21211, message: 'The number is not valid', more_info: 'https://example.com/21211', details: { reason: 'too_short', to: PIN } }], baseUrl => {
    const send = account => () => {
      const client = twilio(account, TOKEN)
      client.api.baseUrl = baseUrl
      return client.messages.create({ to: String(PIN), body: PASSWORD })
    }
    return { 400: send('AC1'), '400: problem details': send('AC2') }
  }),

  'groq-sdk': withStandIn(() => FAILED_TOOL, baseURL => ({
    400: () => new Groq({ baseURL, apiKey: TOKEN }).chat.completions.create({ model: 'a', messages: [{ role: 'user', content: PASSWORD }] })
  })),

  wretch: withStandIn(({ url }) => url === '/json' ? FAILED_TOOL : [502, `<p>The PIN is ${PIN}</p>`], url => ({
    400: () => wretch(`${url}/json`).auth(`Bearer ${TOKEN}`).post({ prompt: PASSWORD }).json(),
    '502: a page': () => wretch(`${url}/page`).get().json()
  }))
}
