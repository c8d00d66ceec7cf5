import type { Members } from '../util/values.js'

const MISSING = /^FST_JWT_NO_AUTHORIZATION_IN_/
// @fastify/jwt gives a malformed header a 400, and passes most of fast-jwt's verdicts on without a status.
const INVALID = new RegExp(
  '^FST_JWT_(AUTHORIZATION_TOKEN_|BAD_REQUEST)|^FAST_JWT_(MALFORMED|INACTIVE|EXPIRED|VERIFY_ERROR|' +
  'MISSING_(SIGNATURE|REQUIRED_CLAIM)|INVALID_(ALGORITHM|SIGNATURE|PAYLOAD|CRIT_HEADER|CLAIM_\\w+))$'
)

/** What an error of @fastify/jwt says about the caller's token, whoever called the verifier. */
export function tokenProblemOf ({ code, message }: Members): 'missing' | 'invalid' | undefined {
  if (typeof code !== 'string') return undefined
  if (MISSING.test(code)) return 'missing'
  // The same code is used for a payload that can't be signed.
  if (code === 'FAST_JWT_INVALID_TYPE') return message === 'Invalid typ.' ? 'invalid' : undefined
  return INVALID.test(code) ? 'invalid' : undefined
}
