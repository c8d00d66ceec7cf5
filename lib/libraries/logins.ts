// What may be logged of the errors of hosted logins. What they say against a token is in tokens.ts.
import type { Family } from './family.js'

export const LOGINS: Family[] = [
  {
    name: 'firebase-admin 14',
    matches: error => typeof error.hasCode === 'function' && typeof error.code === 'string',
    logged: ['httpResponse.status']
  },
  {
    name: 'aws-jwt-verify 5, for a claim that it refuses',
    matches: error => 'failedAssertion' in error,
    logged: []
  },
  {
    name: 'Clerk 3, for its verifier',
    matches: error => typeof error.getFullMessage === 'function' && 'reason' in error,
    logged: ['reason', 'action']
  }
]
