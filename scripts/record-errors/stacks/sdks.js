// SDKs, each with its own credentials and a stand-in on loopback. A case is named for the stand-in's status.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible'
import Anthropic from '@anthropic-ai/sdk'
import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb'
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { createClerkClient } from '@clerk/backend'
import { createClient } from '@supabase/supabase-js'
import { generateObject, generateText, jsonSchema, tool } from 'ai'
import { betterAuth } from 'better-auth'
import { memoryAdapter } from 'better-auth/adapters/memory'
import OpenAI from 'openai'
import Stripe from 'stripe'
import twilio from 'twilio'
import { freePort } from '../servers.js'
import { EMAIL, PASSWORD, PIN, TOKEN } from '../values.js'
import { withStandIn } from './stand-in.js'

const aws = endpoint => ({
  endpoint, region: 'eu-west-1', defaultsMode: 'standard', maxAttempts: 1, credentials: { accessKeyId: 'a', secretAccessKey: TOKEN, sessionToken: TOKEN }
})

const completion = message => [200, { id: 'a', model: 'a', choices: [{ index: 0, finish_reason: 'stop', message: { role: 'assistant', ...message } }] }]
const MODELS = {
  refusing: [401, { error: { message: 'The key is not valid', echo: TOKEN } }],
  busy: [429, { error: { message: 'Too many requests', echo: TOKEN } }],
  rambling: completion({ content: `The PIN of ${EMAIL} is ${PIN}` }),
  straying: completion({ content: JSON.stringify({ email: EMAIL }) }),
  calling: completion({ tool_calls: [{ id: 'a', type: 'function', function: { name: 'find', arguments: JSON.stringify({ email: EMAIL }) } }] })
}

const SUPABASE = {
  'rest/v1/users': [409, { code: '23505', details: `Key (email)=(${EMAIL}) already exists.`, hint: null, message: 'duplicate key value violates unique constraint "users_email_key"' }],
  'rest/v1/rows': [400, { code: '23502', details: `Failing row contains (3, null, ${PASSWORD}).`, hint: null, message: 'null value in column "email" of relation "users" violates not-null constraint' }],
  'rest/v1/pins': [400, { code: '22P02', details: null, hint: null, message: `invalid input syntax for type integer: "${TOKEN}"` }],
  'auth/v1/token': [400, { code: 400, error_code: 'invalid_credentials', msg: 'Invalid login credentials' }],
  'storage/v1/object/files/a': [400, { statusCode: '404', error: 'not_found', message: 'Object not found' }],
  'functions/v1/mail': [503, { echo: TOKEN }]
}

const orThrow = async call => { throw (await call).error }

export const SDKS = {
  '@aws-sdk/client-s3': withStandIn(({ headers }) => [403, `<Error>
    <Code>SignatureDoesNotMatch</Code><Message>The request signature we calculated does not match the signature you provided.</Message>
    <CanonicalRequest>GET\nx-amz-security-token:${headers['x-amz-security-token']}</CanonicalRequest><RequestId>R1</RequestId>
  </Error>`], url => ({
    403: () => new S3Client({ ...aws(url), forcePathStyle: true }).send(new GetObjectCommand({ Bucket: 'files', Key: 'a' }))
  })),

  '@aws-sdk/client-dynamodb': withStandIn(() => [400, {
    __type: 'com.amazonaws.dynamodb.v20120810#ConditionalCheckFailedException', message: 'The conditional request failed', Item: { email: { S: EMAIL } }
  }], url => ({
    400: () => new DynamoDBClient(aws(url)).send(new PutItemCommand({ TableName: 'users', Item: { email: { S: EMAIL } } }))
  })),

  ai: withStandIn(({ url }) => MODELS[url.split('/')[1]], url => {
    const ask = name => ({ model: createOpenAICompatible({ name, apiKey: TOKEN, baseURL: `${url}/${name}`, supportsStructuredOutputs: true })('a'), prompt: PASSWORD, maxRetries: 0 })
    const schema = jsonSchema({ type: 'object' }, { validate: () => ({ success: false, error: new Error('The total is missing') }) })
    return {
      401: () => generateText(ask('refusing')),
      '429: after a retry': () => generateText({ ...ask('busy'), maxRetries: 1 }),
      '200: not JSON': () => generateObject({ ...ask('rambling'), schema }),
      '200: not of the schema': () => generateObject({ ...ask('straying'), schema }),
      '200: wrong input for a tool': async () => { throw (await generateText({ ...ask('calling'), tools: { find: tool({ inputSchema: schema }) } })).toolCalls[0].error },
      'none: wrong prompt': () => generateText({ ...ask('refusing'), prompt: [{ role: 'nobody', content: PASSWORD }] })
    }
  }),

  '@supabase/supabase-js': withStandIn(({ url }) => SUPABASE[url.slice(1).split('?')[0]], url => {
    const supabase = createClient(url, TOKEN, { auth: { persistSession: false, autoRefreshToken: false } })
    return {
      '409: thrown': () => supabase.from('users').insert({ email: EMAIL }).throwOnError(),
      '409: returned': () => orThrow(supabase.from('users').insert({ email: EMAIL })),
      '400: row': () => supabase.from('rows').insert({ password: PASSWORD }).throwOnError(),
      '400: value': () => orThrow(supabase.from('pins').insert({ pin: TOKEN })),
      '400: auth': () => orThrow(supabase.auth.signInWithPassword({ email: EMAIL, password: PASSWORD })),
      '400: storage': () => orThrow(supabase.storage.from('files').download('a')),
      'none: function is down': async () => orThrow(createClient(`http://127.0.0.1:${await freePort()}`, TOKEN).functions.invoke('mail')),
      '503: function': () => orThrow(supabase.functions.invoke('mail', { body: { email: EMAIL } }))
    }
  }),

  '@clerk/backend': withStandIn(() => [401, {
    errors: [{ code: 'clerk_key_invalid', message: 'The provided Clerk Secret Key is invalid.', meta: { identifiers: [EMAIL] } }], clerk_trace_id: 'T1'
  }], apiUrl => ({
    401: () => createClerkClient({ apiUrl, secretKey: `sk_test_${TOKEN}`, telemetry: { disabled: true } }).users.getUser('user_1')
  })),

  openai: withStandIn(() => [401, { error: { message: 'The key is not valid', type: 'invalid_request_error', code: 'invalid_api_key', echo: TOKEN } }], baseURL => ({
    401: () => new OpenAI({ baseURL, apiKey: TOKEN }).responses.create({ model: 'a', input: PASSWORD })
  })),

  '@anthropic-ai/sdk': withStandIn(() => [401, { type: 'error', error: { type: 'authentication_error', message: 'The key is not valid' } }], baseURL => ({
    401: () => new Anthropic({ baseURL, apiKey: TOKEN }).messages.create({ model: 'a', max_tokens: 1, messages: [{ role: 'user', content: PASSWORD }] })
  })),

  stripe: withStandIn(() => [402, {
    error: { type: 'card_error', code: 'card_declined', decline_code: 'insufficient_funds', message: 'Your card was declined.', payment_method: { billing_details: { email: EMAIL } } }
  }], url => ({
    402: () => new Stripe(TOKEN, { host: '127.0.0.1', port: new URL(url).port, protocol: 'http', telemetry: false }).paymentIntents.create({ amount: 1, currency: 'eur' })
  })),

  twilio: withStandIn(() => [401, { code: 20003, message: 'Authenticate', more_info: 'https://example.com/20003', details: { to: PIN } }], baseUrl => ({
    401 () {
      const client = twilio('AC1', TOKEN)
      client.api.baseUrl = baseUrl
      return client.messages.create({ to: String(PIN), body: PASSWORD })
    }
  })),

  // This one runs inside the app, and makes its errors for the app's own client.
  async 'better-auth' () {
    const { api } = betterAuth({
      baseURL: 'http://127.0.0.1', secret: TOKEN.repeat(3), emailAndPassword: { enabled: true }, telemetry: { enabled: false }, logger: { disabled: true },
      database: memoryAdapter({ user: [], account: [], session: [], verification: [] })
    })
    const cases = {
      401: () => api.signInEmail({ body: { email: EMAIL, password: PASSWORD } }),
      400: () => api.signUpEmail({ body: { name: 'a', email: EMAIL, password: 'hunter2' } })
    }
    return { cases }
  }
}
