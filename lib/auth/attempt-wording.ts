// Puts into words what each strategy has said of a caller. The words are ours, since a library's may quote a claim.
import { inspect, type TokenFlaw } from '../libraries/index.js'
import { Reason, type FailedAttempt } from './identity.js'

const MAX_STRATEGIES = 6

const FLAWS: Record<TokenFlaw, string> = {
  expired: 'found that the token has expired',
  'not valid yet': 'found that the token is not valid yet',
  'missing claim': 'found that the token lacks a required claim',
  'other audience': 'found that the token is for another audience',
  'no such audience': 'found that the token does not name the audience that it expects',
  'other issuer': 'found that the token is from another issuer',
  'no such issuer': 'found that the token does not name the issuer that it expects',
  unsigned: 'found that the token is not signed',
  algorithm: 'found that the token is signed with an algorithm that it does not accept',
  signature: 'found that the token\'s signature is wrong, as it is if another secret or key has signed it',
  untrusted: 'refused the token, because its "trusted" function did',
  claim: 'found that a claim of the token has a value that is not allowed',
  'not bearer': 'found no token in the form "Bearer <token>"',
  malformed: 'found that the token is not a well-formed JWT'
}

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
  const flaw = inspect(raised).tokenFlaw
  return flaw === undefined ? 'refused the credentials' : FLAWS[flaw]
}
