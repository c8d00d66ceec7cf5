// The errors that scripts/record-errors has provoked with the real verifiers, against key servers on loopback.
import jsonwebtoken from 'jsonwebtoken'
import t from 'tap'
import { SUBMITTED } from '../../scripts/record-errors/values.js'
import { bare, get, ok } from '../support/app.js'
import { recorded, recordedError, thrower } from '../support/fixtures.js'
import { hasList } from '../support/lists.js'
import { runRecipe } from '../support/recipes.js'

const INVALID_TOKEN = 'Bearer realm="api", error="invalid_token"'
const ANSWERS = {
  expired: [401, 'The token has expired', INVALID_TOKEN],
  invalid: [401, 'The token is not valid', INVALID_TOKEN],
  missing: [401, 'No token was sent', 'Bearer realm="api"'],
  outage: [500, 'Internal Server Error', undefined]
}

/** An app with the recipe, whose verifier throws what it is told to. */
async function verifying (t) {
  let thrown
  const app = bare(t)
  await runRecipe('docs/logins.md', 'A hosted login', { app, verify: async () => thrown ? Promise.reject(thrown) : { sub: 'ada' } })
  app.get('/', ok)
  return async (error, token = 'a-token') => {
    thrown = error
    const response = await get(app, '/', { authorization: `Bearer ${token}` })
    return { answer: [response.statusCode, response.json().message, response.headers['www-authenticate']], line: app.failures.at(-1) }
  }
}

for (const library of ['firebase-admin', 'aws-jwt-verify', '@clerk/backend', '@supabase/supabase-js']) {
  t.test(`what ${library} says against a token is a 401, and its outage a 500`, async t => {
    const ask = await verifying(t)
    const recordings = recorded('logins').filter(recording => recording.library === library)
    for (const { title, token, error } of recordings) {
      // Each version of Node words a SyntaxError in its own way, so the call in which Firebase got it is made again.
      const thrown = error instanceof SyntaxError ? t.throws(() => jsonwebtoken.decode(token)) : error
      const { answer, line: { err } } = await ask(thrown, token)
      t.strictSame([...answer, SUBMITTED.test(JSON.stringify(err))], [...ANSWERS[title.split(':')[0]], false], title)
    }
    const verdicts = ['expired', 'not yet valid', 'forged', 'malformed', 'another audience', 'key server is down']
    t.strictSame(verdicts.filter(verdict => !recordings.some(({ title }) => title.includes(verdict))), [])
    t.equal((await ask()).answer[0], 200)
  })
}

t.test('the line says why the token was refused, or what is down', async t => {
  const ask = await verifying(t)
  hasList(t, (await ask(recordedError('logins', '@clerk/backend', 'expired'))).line.err.causes, [{ reason: 'token-expired' }])
  t.match((await ask(recordedError('logins', 'firebase-admin', 'outage: key server is down'))).line, { level: 50, err: { message: 'ECONNREFUSED' } })
})

t.test('the same errors in a handler are about some other token, and stay a 500', async t => {
  const answer = await thrower(t)
  for (const { library, error } of recorded('logins').filter(({ title }) => title === 'expired')) t.equal((await answer(error)).status, 500, library)
})
