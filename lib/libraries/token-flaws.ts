// What exactly a token library has found wrong, for `why`. A message can quote the token, so each pattern is anchored
// at the start of the library's own sentence.
import type { Members } from '../util/values.js'
import { findJwtProblem, findProblemByLibrary, fits, type Patterns } from './tokens.js'

export type TokenFlaw =
  | 'expired' | 'not valid yet' | 'missing claim' | 'other audience' | 'no such audience' | 'other issuer'
  | 'no such issuer' | 'unsigned' | 'algorithm' | 'signature' | 'untrusted' | 'claim' | 'not bearer' | 'malformed'

/** @fastify/jwt may put its own words in front of those of fast-jwt. */
const says = (...sentences: RegExp[]): Patterns => ({
  message: new RegExp(`^(Authorization token is invalid: )?(${sentences.map(({ source }) => source).join('|')})`)
})

/** The first row that fits counts. */
const FLAWS: [TokenFlaw, Patterns][] = [
  ['expired', { code: /^(FST_JWT_AUTHORIZATION_TOKEN|FAST_JWT)_EXPIRED$/ }],
  ['not valid yet', says(
    /The token will be active at |"nbf" claim timestamp|jwt not active|Token can't be used before /,
    /JWT cannot be used prior to /
  )],
  ['missing claim', says(
    /The \w+ claim is required|missing required "|iat required|issuer must be provided|Missing [\w ()"]+(\. Expected| claim)/,
    /Subject claim \(sub\) is required|Invalid JWT audience claim \(aud\) undefined/,
    /Firebase [\w ]+ has incorrect "(aud|iss)" \(\w+\) claim\. Expected "[^"]*" but got "undefined"/
  )],
  ['other audience', says(
    /(The|None of) aud claim values? (is not|are) allowed|unexpected "aud" claim|Firebase [\w ]+ has incorrect "aud"/,
    /(Audience|Client ID \("audience"\)) not allowed: |Invalid JWT audience claim/
  )],
  ['other issuer', says(
    /(The|None of) iss claim values? (is not|are) allowed|unexpected "iss" claim|Firebase [\w ]+ has incorrect "iss"/,
    /Issuer not allowed: |issuer not configured: /
  )],
  // These libraries say the same of a claim that is missing.
  ['no such audience', says(/jwt audience invalid|Token audience doesn't match/)],
  ['no such issuer', says(/jwt issuer invalid/)],
  ['unsigned', { code: /^(FST_JWT_AUTHORIZATION_TOKEN_UNSIGNED|FAST_JWT_MISSING_SIGNATURE)$/ }],
  ['unsigned', says(/jwt signature is required/)],
  ['algorithm', says(
    /The token algorithm is invalid|"alg" \(Algorithm\) Header Parameter value not allowed|invalid algorithm/,
    /Firebase [\w ]+ has incorrect algorithm|JWT signature algorithm not allowed|Invalid JWT algorithm/
  )],
  ['signature', says(
    /The token signature is invalid|signature verification failed|[Ii]nvalid (JWT )?signature$/,
    /Firebase [\w ]+ has invalid signature|JWT signature is invalid/
  )],
  ['untrusted', { code: /^FST_JWT_AUTHORIZATION_TOKEN_UNTRUSTED$/ }],
  ['claim', says(/(The|None of) \w+ claim values? (is not|are) allowed|unexpected "\w+" claim value/)],
  ['not bearer', { code: /^FST_JWT_BAD_REQUEST$/ }],
  ['malformed', { code: /^(FAST_JWT_MALFORMED|ERR_JWS_INVALID)$/ }],
  ['malformed', says(
    /The token is malformed|The token (header|payload) is not a valid base64url|jwt malformed/,
    /JWT string does not consist|Invalid JWT (form|structure)/
  )]
]

/** There is none for an error that is not a known token library's, whatever its words are. */
export function findTokenFlaw (error: Members): TokenFlaw | undefined {
  const problem = findJwtProblem(error) ?? findProblemByLibrary(error)
  if (problem === undefined) return undefined
  return problem === 'expired' ? 'expired' : FLAWS.find(([, patterns]) => fits(error, patterns))?.[0]
}
