// Puts into words what each strategy has said of a caller. The words are ours, since a library's may quote a claim.
import { inspect } from '../libraries/index.js'
import { Reason, type FailedAttempt } from './identity.js'

const MAX_STRATEGIES = 6
const MAX_READ_LENGTH = 500

/** The first pattern that fits the name, code or message of the error, or of a cause, gives the words. */
const WORDINGS: [RegExp, string][] = [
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

export function describeAttempts (attempts: readonly FailedAttempt[]): string {
  const sentences = attempts.slice(0, MAX_STRATEGIES).map(attempt => {
    return `${attempt.strategy ?? 'auth.jwt'} ${attempt.wording ?? describeAttempt(attempt)}`
  })
  return `${sentences.join('; ')}.`
}

function describeAttempt ({ reason, error, raised = error }: FailedAttempt): string {
  if (reason === Reason.crashed) return 'failed with an error that is no verdict on the caller'
  if (reason === Reason.deliberate) return 'chose a status of its own'
  if (reason === Reason.forbidden) return 'refused the caller with a 403'
  if (reason === Reason.missing) return 'found no credentials'
  const text = inspect(raised).chain.map(({ members: { name, code, message } }) => {
    return [name, code, message].join(' ').slice(0, MAX_READ_LENGTH)
  }).join(' ')
  return WORDINGS.find(([pattern]) => pattern.test(text))?.[1] ?? 'refused the credentials'
}
