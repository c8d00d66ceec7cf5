const SECRET_WORD = new RegExp([
  'pass', 'pwd', 'secret', 'token', 'auth(?!or(?!iz|is))', 'cred(?!it)', 'mnemonic', 'cookie', 'session', 'signature',
  'jwt', 'bearer', 'key', 'private', 'card', 'iban', 'cv[cv]', 'otp', '^cc',
  '(pin|recovery|verification|security|access).?code'
].join('|'), 'i')

// These are too short to look for inside other words: "shipping" holds no PIN.
const SECRET_INITIALS = /(?:^|[^a-zA-Z])(?:pw|pin|ssn|tan|mfa)(?![a-z])|(?:Pw|Pin|Ssn|Tan|Mfa)(?![a-z])|PIN|SSN|MFA/

/** Common names that hold one of those words by chance. */
const HARMLESS = /keyword|(primary|foreign|unique).?key|key.?pattern|passe(nger|d)|bypass|wildcard|discard|cardinal/gi

const MAX_NAME_LENGTH = 256

/** Errs towards yes, which only costs a detail. */
export function isNamedLikeSecret (name: string): boolean {
  if (name.length > MAX_NAME_LENGTH) return true
  return (SECRET_WORD.test(name) && SECRET_WORD.test(name.replace(HARMLESS, ''))) || SECRET_INITIALS.test(name)
}
