const SECRET_WORD = /pass|pwd|secret|token|auth(?!or(?!iz|is))|credential|cookie|session|signature|jwt|bearer|key|private|card|iban|cv[cv]|otp/i
// These are too short to look for inside other words: "shipping" holds no PIN.
const SECRET_INITIALS = /(?:^|[^a-zA-Z])(?:pin|ssn|tan|mfa)(?![a-z])|(?:Pin|Ssn|Mfa)(?![a-z])|PIN|SSN|MFA/

/** Errs towards yes, which only costs a detail. */
export function isNamedLikeSecret (name: string): boolean {
  return SECRET_WORD.test(name) || SECRET_INITIALS.test(name)
}
