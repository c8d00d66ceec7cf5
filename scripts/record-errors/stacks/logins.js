// The verifiers of hosted logins, each with a key server on loopback. A case is named for what the caller is to be
// told: "expired", "invalid", "missing", or "outage" where the fault is not the caller's.
import { generateKeyPairSync, sign } from 'node:crypto'
import { json } from 'node:stream/consumers'
import { verifyToken } from '@clerk/backend'
import { createClient } from '@supabase/supabase-js'
import { CognitoJwtVerifier } from 'aws-jwt-verify'
import { SimpleFetcher } from 'aws-jwt-verify/https'
import { SimpleJwksCache } from 'aws-jwt-verify/jwk'
import { initializeApp } from 'firebase-admin/app'
import { getAuth } from 'firebase-admin/auth'
import { freePort } from '../servers.js'
import { EMAIL } from '../values.js'
import { agentFor, withStandIn } from './stand-in.js'

const [ours, theirs] = [1, 2].map(() => generateKeyPairSync('rsa', { modulusLength: 2048 }))
const JWKS = { keys: [{ ...ours.publicKey.export({ format: 'jwk' }), kid: 'one', alg: 'RS256', use: 'sig' }] }
const now = Math.floor(Date.now() / 1000)
const part = value => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64url')

/** Gives a function that signs a token with these claims, after some changes. */
const signer = (claims, ownHeader) => (changes, header, { privateKey } = ours) => {
  const payload = typeof changes === 'string' ? changes : { sub: 'ada', email: EMAIL, iat: now - 60, exp: now + 3600, ...claims, ...changes }
  const text = `${part({ alg: 'RS256', typ: 'JWT', kid: 'one', ...ownHeader, ...header })}.${part(payload)}`
  return `${text}.${sign('sha256', Buffer.from(text), privateKey).toString('base64url')}`
}

/** The stand-in answers with a 503 while this is set. */
let isFailing = false
const unlessFailing = answer => request => isFailing ? [503, { error: 'unavailable' }] : answer(request)

/** `verifierAt` makes a new verifier, with an empty cache, for the key server at a URL. */
async function verdicts (url, verifierAt, token) {
  // The recorder keeps the token, since some errors only make sense beside it.
  const verify = value => Object.assign(() => verifierAt(url)(value), { token: value })
  // A good token has to pass, or the refusals below would show nothing.
  await verify(token())()
  return {
    expired: verify(token({ exp: now - 600 })),
    'invalid: not yet valid': verify(token({ nbf: now + 600 })),
    'invalid: forged': verify(token({}, {}, theirs)),
    'invalid: unknown key': verify(token({}, { kid: 'two' }, theirs)),
    'invalid: no key named': verify(token({}, { kid: undefined }, theirs)),
    'invalid: no algorithm': verify(token({}, { alg: 'none' })),
    'invalid: another hash': verify(token({}, { alg: 'RS512' })),
    'invalid: another kind of key': verify(token({}, { alg: 'ES256' })),
    'invalid: a symmetric algorithm': verify(token({}, { alg: 'HS256' })),
    'invalid: malformed': verify('garbage'),
    'invalid: three parts of garbage': verify('a.b.c'),
    'invalid: claims that are not JSON': verify(token('{')),
    'invalid: claims that are null': verify(token('null')),
    'invalid: claims that are a number': verify(token('7')),
    'invalid: a header that is null': verify(`${part('null')}.${part({})}.${part('a')}`),
    'invalid: a key name that is empty': verify(token({}, { kid: '' }, theirs)),
    'invalid: a key name that is a list': verify(token({}, { kid: [] }, theirs)),
    'invalid: no claims': verify(token('{}', {}, theirs)),
    'invalid: a signature that is cut short': verify(token().slice(0, -9)),
    'invalid: another audience': verify(token({ aud: 'billing' })),
    'outage: key server is down': async () => verifierAt(`http://127.0.0.1:${await freePort()}`)(token()),
    async 'outage: key server fails' () {
      isFailing = true
      await verify(token())().finally(() => { isFailing = false })
    }
  }
}

let instances = 0

/** What Supabase's server says of a token that the client has sent it to check. */
function supabaseUser ({ headers }, token) {
  if (headers.apikey !== 'key') return [401, { message: 'Invalid API key' }]
  const given = headers.authorization.slice('Bearer '.length)
  if (given === token()) return [200, { id: 'ada' }]
  if (given === token({ session_id: 'ended' })) return [403, { error_code: 'session_not_found', msg: 'Session from session_id claim in JWT does not exist' }]
  if (given === token({ sub: 'gone' })) return [403, { error_code: 'user_not_found', msg: 'User from sub claim in JWT does not exist' }]
  if (given === token({ aud: 'billing' })) return [400, { error_code: 'validation_failed', msg: 'Token audience doesn\'t match request audience' }]
  const reason = given === token({ exp: now - 600 }) ? 'token has invalid claims: token is expired' : 'token signature is invalid'
  return [403, { error_code: 'bad_jwt', msg: `invalid JWT: unable to parse or verify signature, ${reason}` }]
}

const supabaseToken = signer({ aud: 'authenticated' })

export const LOGINS = {
  'firebase-admin': withStandIn(unlessFailing(async request => {
    if (!request.url.includes('accounts:lookup')) return [200, { one: ours.publicKey.export({ type: 'spki', format: 'pem' }) }]
    const { localId: [localId] } = await json(request)
    return [200, localId === 'gone' ? {} : { users: [{ localId, validSince: String(now), disabled: localId === 'banned' }] }]
  }), async url => {
    const credential = { getAccessToken: async () => ({ access_token: 'a', expires_in: 3600 }) }
    const authAt = url => getAuth(initializeApp({ projectId: 'shop', credential, httpAgent: agentFor(url) }, `app-${++instances}`))
    const token = signer({ aud: 'shop', iss: 'https://securetoken.google.com/shop', auth_time: now - 60 })
    return {
      ...await verdicts(url, url => value => authAt(url).verifyIdToken(value), token),
      'invalid: another issuer': () => authAt(url).verifyIdToken(token({ iss: 'them' })),
      'invalid: revoked': () => authAt(url).verifyIdToken(token(), true),
      'invalid: user is disabled': () => authAt(url).verifyIdToken(token({ sub: 'banned' }), true),
      'invalid: user is deleted': () => authAt(url).verifyIdToken(token({ sub: 'gone' }), true),
      'expired: session cookie': () => authAt(url).verifySessionCookie(token({ iss: 'https://session.firebase.google.com/shop', exp: now - 600 })),
      'invalid: revoked session cookie': () => authAt(url).verifySessionCookie(token({ iss: 'https://session.firebase.google.com/shop' }), true),
      'invalid: not a session cookie': () => authAt(url).verifySessionCookie(token()),
      missing: async () => authAt(url).verifyIdToken(undefined)
    }
  }),

  'aws-jwt-verify': withStandIn(unlessFailing(() => [200, JWKS]), async url => {
    const pool = { userPoolId: 'eu-west-1_shop', tokenUse: 'id', clientId: 'shop' }
    const verifierAt = (url, pools = pool) => {
      const jwksCache = new SimpleJwksCache({ fetcher: new SimpleFetcher({ defaultRequestOptions: { agent: agentFor(url) } }) })
      const verifier = CognitoJwtVerifier.create(pools, { jwksCache })
      return value => verifier.verify(value)
    }
    const token = signer({ aud: 'shop', token_use: 'id', iss: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_shop' })
    return {
      ...await verdicts(url, verifierAt, token),
      'invalid: another issuer': () => verifierAt(url)(token({ iss: 'them' })),
      'invalid: none of several issuers': () => verifierAt(url, [pool, { ...pool, userPoolId: 'eu-west-1_staff' }])(token({ iss: 'them' })),
      'invalid: another group': () => verifierAt(url, { ...pool, groups: 'staff', includeRawJwtInErrors: true })(token()),
      'invalid: another use': () => verifierAt(url)(token({ token_use: 'access' })),
      async 'invalid: unknown key twice' () {
        const verify = verifierAt(url)
        await verify(token({}, { kid: 'two' })).catch(() => verify(token({}, { kid: 'three' })))
      },
      missing: () => verifierAt(url)(undefined),
      'outage: no client id set': () => verifierAt(url, { userPoolId: pool.userPoolId, tokenUse: 'id' })(token())
    }
  }),

  '@clerk/backend': withStandIn(unlessFailing(({ headers }) => {
    return headers.authorization.endsWith('wrong') ? [401, { errors: [{ code: 'clerk_key_invalid', message: 'The provided Clerk Secret Key is invalid.' }] }] : [200, JWKS]
  }), async url => {
    const verifierAt = (apiUrl, more) => value => verifyToken(value, { apiUrl, secretKey: `sk_test_${++instances}`, audience: 'shop', ...more })
    // "cat" is how Clerk marks a session's token.
    const token = signer({ aud: 'shop', azp: 'https://shop.example' }, { cat: 'cl_B7d4PD111AAA' })
    return {
      ...await verdicts(url, verifierAt, token),
      'invalid: another party': () => verifierAt(url, { authorizedParties: ['https://staff.example'] })(token()),
      'outage: our key is refused': () => verifierAt(url, { secretKey: 'sk_test_wrong' })(token())
    }
  }),

  '@supabase/supabase-js': withStandIn(unlessFailing(request => request.url.endsWith('jwks.json') ? [200, JWKS] : supabaseUser(request, supabaseToken)), async url => {
    const by = (method, key = 'key') => url => async value => {
      const { auth } = createClient(url, key, { auth: { persistSession: false, autoRefreshToken: false, storageKey: `client-${++instances}` } })
      const { error } = await auth[method](value)
      if (error) throw error
    }
    // getClaims checks neither "nbf" nor "aud".
    const { 'invalid: not yet valid': _, 'invalid: another audience': __, ...ofClaims } = await verdicts(url, by('getClaims'), supabaseToken)
    const ofUser = {
      ...await verdicts(url, by('getUser'), supabaseToken),
      'invalid: signed out': () => by('getUser')(url)(supabaseToken({ session_id: 'ended' })),
      'invalid: user is deleted': () => by('getUser')(url)(supabaseToken({ sub: 'gone' })),
      'outage: our key is refused': () => by('getUser', 'wrong')(url)(supabaseToken())
    }
    return { ...ofClaims, ...Object.fromEntries(Object.entries(ofUser).map(([title, call]) => [`${title}${title.includes(':') ? ',' : ':'} by getUser`, call])) }
  })
}
