// What may be logged of the errors of hosted logins. What they say against a token is in tokens.ts.
import type { Library } from './library.js'

export const LOGINS: Library[] = [
  {
    name: 'firebase-admin',
    versions: '14',
    matches: error => typeof error.hasCode === 'function' && typeof error.code === 'string',
    logged: ['httpResponse.status']
  },
  {
    name: 'aws-jwt-verify',
    versions: '5, for a claim that it refuses',
    matches: error => 'failedAssertion' in error,
    logged: []
  },
  {
    name: 'Clerk',
    versions: '3, for its verifier',
    matches: error => typeof error.getFullMessage === 'function' && 'reason' in error,
    logged: ['reason', 'action']
  }
]
