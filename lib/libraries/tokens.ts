// What token libraries say against a caller's token. Their other errors are about the key server or the app's
// set-up, and so say nothing about the caller.
import type { FastifyRequest } from 'fastify'
import { clipMiddle, MAX_TEXT_LENGTH } from '../util/text.js'
import type { Members } from '../util/values.js'
import type { TokenProblem } from './library.js'
import { isCausedByMalformedToken } from './malformed-token.js'

/** An error matches a row if each of these members of it matches. The first row that matches counts. */
type Row = [TokenProblem, Patterns]
export type Patterns = Partial<Record<'name' | 'code' | 'message' | 'reason', RegExp>>

export function fits (error: Members, patterns: Patterns): boolean {
  return Object.entries(patterns).every(([name, pattern]) => {
    const text = error[name]
    return typeof text === 'string' && pattern.test(clipMiddle(text, MAX_TEXT_LENGTH))
  })
}

interface TokenLibrary {
  name: string
  token: (error: Members) => TokenProblem | undefined
}

function tokenLibrary (name: string, rows: Row[]): TokenLibrary {
  const token = (error: Members) => rows.find(([, patterns]) => fits(error, patterns))?.[0]
  return { name, token }
}

// @fastify/jwt gives a malformed header a 400, and passes most of fast-jwt's errors on without a status.
const fastifyJwt = tokenLibrary('@fastify/jwt 10, and fast-jwt 6', [
  ['missing', { code: /^FST_JWT_NO_AUTHORIZATION_IN_/ }],
  ['invalid', { code: /^FST_JWT_(AUTHORIZATION_TOKEN_|BAD_REQUEST)/ }],
  ['invalid', { code: /^FAST_JWT_(MALFORMED|INACTIVE|EXPIRED|VERIFY_ERROR|MISSING_(SIGNATURE|REQUIRED_CLAIM))$/ }],
  ['invalid', { code: /^FAST_JWT_INVALID_(ALGORITHM|SIGNATURE|PAYLOAD|CRIT_HEADER|CLAIM_\w+)$/ }],
  // The same code is used for a payload that can't be signed.
  ['invalid', { code: /^FAST_JWT_INVALID_TYPE$/, message: /^Invalid typ\.$/ }]
])

const AWS_CLAIM = String.raw`(Issuer|Audience|Scope|Cognito group|Token use|Client ID( \("audience"\))?|JWT signature algorithm)`

/** An app uses these for other tokens than its caller's too, so they only count in a strategy. */
const IN_STRATEGIES = [
  tokenLibrary('jose 6, on Node 20 to 26', [
    ['missing', { code: /^ERR_JWS_INVALID$/, message: /must be a string or Uint8Array/ }],
    ['expired', { code: /^ERR_JWT_EXPIRED$/ }],
    ['invalid', { code: /^ERR_(JWT_|JWS_|JWE_|JOSE_(ALG_NOT_ALLOWED|NOT_SUPPORTED)|JWKS_\w+_MATCHING_KEY)/ }],
    ['invalid', { name: /^TypeError$/, message: /^Invalid Token or Protected Header/ }],
    // jose, or Web Crypto under it, raises these if the token names an algorithm that doesn't suit the key.
    ['invalid', { name: /^TypeError$/, message: /for the [\w+-]+ algorithm|^JSON Web Key for symmetric|its "alg" must be/ }],
    ['invalid', { name: /^TypeError$/, message: /^CryptoKey does not support this operation, its algorithm/ }],
    ['invalid', { name: /^DataError$/, message: /does not match the requested algorithm|^(Named curve mismatch|Invalid key type)/ }]
  ]),
  tokenLibrary('jsonwebtoken 9', [
    ['missing', { name: /^JsonWebTokenError$/, message: /^jwt must be provided/ }],
    ['expired', { name: /^TokenExpiredError$/ }],
    ['invalid', { name: /^NotBeforeError$/ }],
    ['invalid', { name: /^JsonWebTokenError$/, message: /^(jwt |invalid |iat required|please specify "none")|key when using/ }],
    // Of an error that its key function gave it, jsonwebtoken passes on only the message.
    ['invalid', { message: /key callback: (No matching JWK|The domain is not|Unable to find a signing key)/ }],
    ['invalid', { message: /^"alg" parameter |^"ES\d+" signatures must be/ }]
  ]),
  tokenLibrary('get-jwks 11, and jwks-rsa 3', [
    ['invalid', { code: /^(JWK_NOT_FOUND|DOMAIN_NOT_ALLOWED)$/ }],
    ['invalid', { name: /^SigningKeyNotFoundError$/ }]
  ]),
  tokenLibrary('firebase-admin 14', [
    ['expired', { code: /^auth\/(id-token|session-cookie)-expired$/ }],
    ['invalid', { code: /^auth\/((id-token|session-cookie)-revoked|user-disabled|user-not-found)$/ }],
    // A key server that is down has this code too, so the message has to be about the token.
    ['missing', { code: /^auth\/argument-error$/, message: /^First argument to verify/ }],
    ['invalid', { code: /^auth\/argument-error$/, message: /^(Decoding )?Firebase (ID token|session cookie) |^verify\w+\(\) expects / }]
  ]),
  // Its errors have neither a name nor a code, and a minifier renames their classes.
  tokenLibrary('aws-jwt-verify 5', [
    ['missing', { message: /^(Empty JWT|JWT is not a string)$/ }],
    ['expired', { message: /^Token expired at \d/ }],
    ['invalid', { message: /^(Invalid signature$|Token can't be used before \d|Invalid JWT\. (Header|Payload) is not)/ }],
    ['invalid', { message: /^JWT (string does not consist|header does not have|(header|payload) (\w+ claim )?is not )/ }],
    ['invalid', { message: new RegExp(`^(Missing ${AWS_CLAIM}\\. Expected|${AWS_CLAIM} (not allowed: |is not |includes ))`) }],
    ['invalid', { message: /^issuer (not configured: |must be provided$)/ }],
    // After one token with an unknown key, it waits for a while before it looks for another.
    ['invalid', { message: /^JWK for kid [^]* not found in the JWKS$|^Not allowed to fetch JWKS yet/ }]
  ]),
  tokenLibrary('Clerk 3', [
    ['expired', { reason: /^token-expired$/ }],
    ['invalid', { reason: /^(token-(invalid[a-z-]*|not-active-yet|iat-in-the-future)|jwk-kid-mismatch)$/ }],
    // It gives this reason to whatever else goes wrong, so the message has to be about the token.
    ['invalid', { reason: /^token-verification-failed$/, message: /^(Invalid (JWT|OAuth)|OAuth audience|Subject claim|Error verifying JWT signature)/ }]
  ]),
  tokenLibrary('Supabase 2', [
    ['expired', { name: /^Auth\w+Error$/, code: /^(invalid|bad)_jwt$/, message: /(has|is) expired$/ }],
    ['invalid', { name: /^Auth\w+Error$/, code: /^(invalid_jwt|bad_jwt|user_not_found)$/ }],
    ['invalid', { name: /^AuthApiError$/, code: /^validation_failed$/, message: /^Token audience / }],
    ['invalid', { name: /^AuthSessionMissingError$/ }],
    // `getClaims` raises these if the token names an algorithm that it doesn't have, or that doesn't suit the key.
    ['invalid', { message: /^Invalid alg claim$/ }],
    ['invalid', { name: /^DataError$/, message: /^Invalid JWK "kty" Parameter$/ }]
  ])
]

/** What an error of @fastify/jwt says about the caller's token, whoever called the verifier. */
export function findJwtProblem (error: Members): TokenProblem | undefined {
  return typeof error.code === 'string' && error.code.includes('_JWT_') ? fastifyJwt.token(error) : undefined
}

/** What one error that a strategy has raised says about the caller's token. */
export function findTokenProblem (error: Members, request: FastifyRequest): TokenProblem | undefined {
  if (isCausedByMalformedToken(error, request)) return 'invalid'
  return findProblemByLibrary(error)
}

export function findProblemByLibrary (error: Members): TokenProblem | undefined {
  return IN_STRATEGIES.map(library => library.token(error)).find(Boolean)
}

/** Whether @fastify/jwt, @fastify/basic-auth or @fastify/bearer-auth says with this code that nothing was sent. */
export function saysNoCredentials (code: unknown): boolean {
  return /^FST_\w+_(MISSING_\w*AUTHORIZATION_HEADER|NO_AUTHORIZATION_IN_\w+)$/.test(String(code))
}
