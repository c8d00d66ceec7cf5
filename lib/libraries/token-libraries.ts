import { HttpError } from '../client/http-error.js'
import { causesOf } from '../util/thrown.js'
import { isObject, type Members } from '../util/values.js'

type Finding = 'missing' | 'expired' | 'invalid'

/** An error matches a row if each of these members of it matches. */
type Row = { finding: Finding } & Partial<Record<'name' | 'code' | 'message' | 'stack', RegExp>>

/**
 * What token libraries say against a caller's token. The first row that matches counts. Their other errors are
 * about the key server or the app's set-up, and so are no verdict on the caller.
 */
const ROWS: Row[] = [
  // jose 6
  { finding: 'missing', code: /^ERR_JWS_INVALID$/, message: /must be a string or Uint8Array/ },
  { finding: 'expired', code: /^ERR_JWT_EXPIRED$/ },
  { finding: 'invalid', code: /^ERR_(JWT_|JWS_|JWE_|JOSE_(ALG_NOT_ALLOWED|NOT_SUPPORTED)|JWKS_\w+_MATCHING_KEY)/ },
  { finding: 'invalid', name: /^TypeError$/, message: /^Invalid Token or Protected Header/ },
  // It raises these if the token names an algorithm that doesn't suit the key.
  { finding: 'invalid', name: /^TypeError$/, message: /for the [\w+-]+ algorithm|^JSON Web Key for symmetric|its "alg" must be/ },
  { finding: 'invalid', name: /^TypeError$/, message: /^CryptoKey does not support this operation, its algorithm/ },
  { finding: 'invalid', name: /^DataError$/, message: /does not match the requested algorithm|^(Named curve mismatch|Invalid key type)/ },

  // jsonwebtoken 9, which passes on only the message of an error that its key function gave it
  { finding: 'missing', name: /^JsonWebTokenError$/, message: /^jwt must be provided/ },
  { finding: 'expired', name: /^TokenExpiredError$/ },
  { finding: 'invalid', name: /^NotBeforeError$/ },
  { finding: 'invalid', name: /^JsonWebTokenError$/, message: /^(jwt |invalid |iat required|please specify "none")/ },
  { finding: 'invalid', name: /^JsonWebTokenError$/, message: /key when using/ },
  { finding: 'invalid', message: /key callback: (No matching JWK|The domain is not|Unable to find a signing key)/ },
  { finding: 'invalid', message: /^"alg" parameter |^"ES\d+" signatures must be/ },
  { finding: 'invalid', name: /^SyntaxError$/, stack: /\bjwsDecode\b/ },

  // get-jwks 11, and jwks-rsa 3
  { finding: 'invalid', code: /^(JWK_NOT_FOUND|DOMAIN_NOT_ALLOWED)$/ },
  { finding: 'invalid', name: /^SigningKeyNotFoundError$/ }
]

// The libraries' own words can name the expected issuer or audience.
const MESSAGES: Record<Finding, string> = {
  missing: 'No token was sent',
  expired: 'The token has expired',
  invalid: 'The token is not valid'
}

/** The refusal that an error of a token library amounts to, if any. */
export function tokenRefusalOf (error: unknown): { token: 'missing' | 'invalid', error: HttpError } | undefined {
  for (const link of [error, ...causesOf(error)].filter(isObject)) {
    const finding = ROWS.find(row => matches(link, row))?.finding
    if (finding === undefined) continue
    const refusal = new HttpError(401, MESSAGES[finding], { cause: error })
    return { token: finding === 'missing' ? finding : 'invalid', error: refusal }
  }
  return undefined
}

function matches (error: Members, { finding, ...patterns }: Row): boolean {
  return Object.entries(patterns).every(([name, pattern]) => {
    return typeof error[name] === 'string' && pattern.test(error[name])
  })
}
