const SECRET_WORD = /pass|pwd|secret|token|auth(?!or(?!iz|is))|cred(?!it)|mnemonic|(pin|recovery|verification|security|access).?code|^cc|cookie|session|signature|jwt|bearer|key|private|card|iban|cv[cv]|otp/i
// These are too short to look for inside other words: "shipping" holds no PIN.
const SECRET_INITIALS = /(?:^|[^a-zA-Z])(?:pw|pin|ssn|tan|mfa)(?![a-z])|(?:Pw|Pin|Ssn|Tan|Mfa)(?![a-z])|PIN|SSN|MFA/

/** Errs towards yes, which only costs a detail. */
export function isNamedLikeSecret (name: string): boolean {
  return SECRET_WORD.test(name) || SECRET_INITIALS.test(name)
}

/** Takes the user and the query out of the web addresses in a text. */
export function withoutUrlSecrets (text: string): string {
  return text.replace(/https?:\/\/\S+/g, url => url.replace(/(?<=^https?:\/\/)[^/]*@/, '').replace(/\?.*/, ''))
}
