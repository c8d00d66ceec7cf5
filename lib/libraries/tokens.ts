// What token libraries say against a caller's token. Their other errors are about the key server or the app's
// set-up, and so are no verdict on the caller.
import { isObject, type Members } from '../util/values.js'
import type { Family, TokenProblem } from './family.js'
import { causesOf } from './index.js'

/** An error matches a row if each of these members of it matches. The first row that matches counts. */
type Row = [TokenProblem, Partial<Record<'name' | 'code' | 'message' | 'stack', RegExp>>]

function tokenFamily (name: string, rows: Row[]): Pick<Required<Family>, 'name' | 'token'> {
  const token = (error: Members) => rows.find(([, patterns]) => Object.entries(patterns).every(([member, pattern]) => {
    return typeof error[member] === 'string' && pattern.test(error[member])
  }))?.[0]
  return { name, token }
}

// @fastify/jwt gives a malformed header a 400, and passes most of fast-jwt's verdicts on without a status.
const fastifyJwt = tokenFamily('@fastify/jwt 10, and fast-jwt 6', [
  ['missing', { code: /^FST_JWT_NO_AUTHORIZATION_IN_/ }],
  ['invalid', { code: /^FST_JWT_(AUTHORIZATION_TOKEN_|BAD_REQUEST)/ }],
  ['invalid', { code: /^FAST_JWT_(MALFORMED|INACTIVE|EXPIRED|VERIFY_ERROR|MISSING_(SIGNATURE|REQUIRED_CLAIM))$/ }],
  ['invalid', { code: /^FAST_JWT_INVALID_(ALGORITHM|SIGNATURE|PAYLOAD|CRIT_HEADER|CLAIM_\w+)$/ }],
  // The same code is used for a payload that can't be signed.
  ['invalid', { code: /^FAST_JWT_INVALID_TYPE$/, message: /^Invalid typ\.$/ }]
])

/** An app uses these for other tokens than its caller's too, so they only count in a strategy. */
const IN_STRATEGIES = [
  tokenFamily('jose 6, on Node 20 to 26', [
    ['missing', { code: /^ERR_JWS_INVALID$/, message: /must be a string or Uint8Array/ }],
    ['expired', { code: /^ERR_JWT_EXPIRED$/ }],
    ['invalid', { code: /^ERR_(JWT_|JWS_|JWE_|JOSE_(ALG_NOT_ALLOWED|NOT_SUPPORTED)|JWKS_\w+_MATCHING_KEY)/ }],
    ['invalid', { name: /^TypeError$/, message: /^Invalid Token or Protected Header/ }],
    // jose, or Web Crypto under it, raises these if the token names an algorithm that doesn't suit the key.
    ['invalid', { name: /^TypeError$/, message: /for the [\w+-]+ algorithm|^JSON Web Key for symmetric|its "alg" must be/ }],
    ['invalid', { name: /^TypeError$/, message: /^CryptoKey does not support this operation, its algorithm/ }],
    ['invalid', { name: /^DataError$/, message: /does not match the requested algorithm|^(Named curve mismatch|Invalid key type)/ }]
  ]),
  tokenFamily('jsonwebtoken 9', [
    ['missing', { name: /^JsonWebTokenError$/, message: /^jwt must be provided/ }],
    ['expired', { name: /^TokenExpiredError$/ }],
    ['invalid', { name: /^NotBeforeError$/ }],
    ['invalid', { name: /^JsonWebTokenError$/, message: /^(jwt |invalid |iat required|please specify "none")|key when using/ }],
    // Of an error that its key function gave it, jsonwebtoken passes on only the message.
    ['invalid', { message: /key callback: (No matching JWK|The domain is not|Unable to find a signing key)/ }],
    ['invalid', { message: /^"alg" parameter |^"ES\d+" signatures must be/ }],
    ['invalid', { name: /^SyntaxError$/, stack: /\bjwsDecode\b/ }]
  ]),
  tokenFamily('get-jwks 11, and jwks-rsa 3', [
    ['invalid', { code: /^(JWK_NOT_FOUND|DOMAIN_NOT_ALLOWED)$/ }],
    ['invalid', { name: /^SigningKeyNotFoundError$/ }]
  ])
]

/** What an error of @fastify/jwt says about the caller's token, whoever called the verifier. */
export function jwtProblemOf (error: Members): TokenProblem | undefined {
  return typeof error.code === 'string' && error.code.includes('_JWT_') ? fastifyJwt.token(error) : undefined
}

/** What the error of a strategy, or one of its causes, says about the caller's token. */
export function tokenProblemOf (error: unknown): TokenProblem | undefined {
  return [error, ...causesOf(error)].filter(isObject).flatMap(link => {
    return IN_STRATEGIES.flatMap(family => family.token(link) ?? [])
  })[0]
}

/** Whether @fastify/jwt, @fastify/basic-auth or @fastify/bearer-auth says with this code that nothing was sent. */
export function saysNoCredentials (code: unknown): boolean {
  return /^FST_\w+_(MISSING_\w*AUTHORIZATION_HEADER|NO_AUTHORIZATION_IN_\w+)$/.test(String(code))
}
