// The errors that scripts/record-errors has provoked with the real SDKs, against stand-ins on loopback.
import t from 'tap'
import { SUBMITTED } from '../../scripts/record-errors/values.js'
import { mapError } from '../../index.js'
import { recorded, recordedError, thrower } from '../support/fixtures.js'

t.test('the error of an SDK is our 500, and its line has no prompt, output, token or record', async t => {
  const answer = await thrower(t)
  for (const { library, title, error } of recorded('sdks').filter(({ library }) => library !== 'better-auth')) {
    for (const thrown of [error, new Error(`The call failed: ${error.message}`, { cause: error })]) {
      const { status, message, logged, line } = await answer(thrown)
      t.strictSame([status, message, logged.level, SUBMITTED.exec(line)?.input], [500, 'Internal Server Error', 50, undefined], `${library}, ${title}`)
    }
  }
})

t.test('the line has what an operator needs of it', async t => {
  const answer = await thrower(t)
  const cases = [
    ['@aws-sdk/client-s3', '403', { name: 'SignatureDoesNotMatch', $metadata: { httpStatusCode: 403, requestId: 'R1' } }],
    ['ai', '429: after a retry', { reason: 'maxRetriesExceeded', lastError: { statusCode: 429, message: 'Too many requests' } }],
    ['@supabase/supabase-js', '409: thrown', { code: '23505', message: /users_email_key/ }],
    ['@supabase/supabase-js', '400: auth', { status: 400, code: 'invalid_credentials' }],
    ['@supabase/supabase-js', '400: storage', { status: 400, statusCode: '404' }],
    ['@supabase/supabase-js', '503: function', { upstream: { status: 503, url: /\/functions\/v1\/mail$/ } }],
    ['@supabase/supabase-js', 'none: function is down', { causes: [{ message: 'fetch failed' }, { code: 'ECONNREFUSED' }] }],
    ['@clerk/backend', '401', { status: 401, clerkTraceId: 'T1', errors: [{ code: 'clerk_key_invalid' }] }],
    ['stripe', '402', { statusCode: 402, code: 'card_declined', decline_code: 'insufficient_funds' }]
  ]
  for (const [library, title, kept] of cases) t.match((await answer(recordedError('sdks', library, title))).logged.err, kept, `${library}, ${title}`)
})

t.test('an error of better-auth is made for our client, and keeps its status and code', async t => {
  const error = recordedError('sdks', 'better-auth', '401')
  for (const trustStatus of [true, false]) {
    t.has(await (await thrower(t, { trustStatus }))(error), { status: 401, code: 'INVALID_EMAIL_OR_PASSWORD', message: 'Invalid email or password' })
  }
  const mapped = await thrower(t, { mappings: [mapError({ code: 'PASSWORD_TOO_SHORT' }, 422)] })
  t.has(await mapped(recordedError('sdks', 'better-auth', '400')), { status: 422, code: 'PASSWORD_TOO_SHORT' })
})

t.test('the errors of mail services, Azure, Twilio, Groq and wretch are our 500, and their lines have no body', async t => {
  const answer = await thrower(t)
  for (const { library, title, error } of recorded('services')) {
    for (const thrown of [error, new Error(`The call failed: ${error.message}`, { cause: error })]) {
      const { status, message, line } = await answer(thrown)
      t.strictSame({ status, message, leak: SUBMITTED.exec(line)?.input }, { status: 500, message: 'Internal Server Error', leak: undefined }, `${library}, ${title}`)
    }
  }
})

t.test('those lines have the reason, and the id of the request', async t => {
  const answer = await thrower(t)
  const cases = [
    ['postmark', '401', { statusCode: 401, code: 10, message: 'The server token is not valid.' }],
    ['mailgun.js', '400', { status: 400, details: 'from parameter is missing' }],
    ['@sendgrid/mail', '403', { upstream: { status: 403 }, response: { body: { errors: [{ message: 'The from address is not verified.', field: 'from' }] } } }],
    ['@azure/storage-blob', '403', { code: 'AuthorizationFailure', requestId: 'R1', clientRequestId: /^[\da-f-]{36}$/, upstream: { status: 403, method: 'GET' } }],
    ['twilio', '400', { code: 21211, details: { reason: 'too_short', to: '***' } }],
    ['twilio', '400: problem details', { detail: 'A parameter is not valid', errors: [{ detail: 'is too long', pointer: '/body' }] }],
    ['groq-sdk', '400', { message: /^400 Failed to call a function\.$/, error: { error: { code: 'tool_use_failed' } } }],
    ['wretch', '400', { message: /^Failed to call a function\./, upstream: { status: 400, reason: 'invalid_request_error' } }],
    ['wretch', '502: a page', { message: /^\*\*\*/, upstream: { status: 502 } }]
  ]
  for (const [library, title, kept] of cases) t.match((await answer(recordedError('services', library, title))).logged.err, kept, `${library}, ${title}`)
})

t.test('an error of wretch keeps a message that the app has given it', async t => {
  const error = Object.assign(recordedError('services', 'wretch', '400'), { message: 'The model is busy' })
  t.equal((await (await thrower(t))(error)).logged.msg, 'The model is busy')
})
