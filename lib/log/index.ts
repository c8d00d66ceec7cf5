// The record of a failure: its line, why it happened, how grave it is, what is masked, and its report.
export { logAndReport, logSecondError } from './failure-line.js'
export { loggable } from './loggable.js'
export { maskText } from './masking.js'
export { findSecretPattern, type SecretPattern } from './path-secrets.js'
export { pendingReportsOf } from './reports.js'
export { findSecrets, maskedPathOf } from './request.js'
export { Secrets } from './secrets.js'
export { explain, requestLineOf, type Explanation } from './why.js'
