// Puts into words what each strategy has said of a caller. The words are ours, since a library's may quote a claim.
import { causesOf } from '../libraries/index.js'
import { membersOf } from '../util/values.js'
import { Reason, type Rejection } from './identity.js'

const MAX_STRATEGIES = 6
const MAX_READ_LENGTH = 500

/** The first pattern that fits the name, code or message of the error, or of a cause, gives the verdict. */
const FAULTS: [RegExp, string][] = [
  [/\b(aud|audience|client.?id)\b|InvalidAudience/i, 'found that the token is for another audience'],
  [/\b(iss|issuer)\b|InvalidIssuer/i, 'found that the token is from another issuer'],
  [/expired/i, 'found that the token has expired'],
  [/INACTIVE|not.?(active|before|yet)|\bnbf\b/i, 'found that the token is not valid yet'],
  [/UNSIGNED|signature is (missing|required)/i, 'found that the token is not signed'],
  [/algorithm|\balg\b/i, 'found that the token is signed with an algorithm that it does not accept'],
  [/signature/i, 'found that the token\'s signature is wrong, as it is if another secret or key has signed it'],
  [/UNTRUSTED/, 'refused the token, because its "trusted" function did'],
  [/claim is required|missing required/i, 'found that the token lacks a required claim'],
  [/claim/i, 'found that a claim of the token has a value that is not allowed'],
  [/FST_JWT_BAD_REQUEST/, 'found no token in the form "Bearer <token>"'],
  [/malformed|base64|ERR_JWS_INVALID/i, 'found that the token is not a well-formed JWT']
]

export function verdictsOf (rejections: readonly Rejection[]): string {
  const verdicts = rejections.slice(0, MAX_STRATEGIES).map(rejection => {
    return `${rejection.strategy ?? 'auth.jwt'} ${rejection.verdict ?? verdictOf(rejection)}`
  })
  return `${verdicts.join('; ')}.`
}

function verdictOf ({ reason, error, raised = error }: Rejection): string {
  if (reason === Reason.crashed) return 'failed with an error that is no verdict on the caller'
  if (reason === Reason.deliberate) return 'chose a status of its own'
  if (reason === Reason.forbidden) return 'refused the caller with a 403'
  if (reason === Reason.missing) return 'found no credentials'
  const text = [raised, ...causesOf(raised)].map(link => {
    const { name, code, message } = membersOf(link)
    return [name, code, message].join(' ').slice(0, MAX_READ_LENGTH)
  }).join(' ')
  return FAULTS.find(([pattern]) => pattern.test(text))?.[1] ?? 'refused the credentials'
}
