import type { AuthOptions } from '../../types/options.js'
import type { TokenProblem } from '../libraries/index.js'

/** The plugin's own Bearer challenge, by what is wrong with the token. */
export type BearerChallenge =
  | { token: TokenProblem }
  | { token: 'insufficient', needs?: readonly string[] | undefined }

/** A string is a strategy's own challenge, as it wrote it. */
export type Challenge = string | BearerChallenge

export interface ChallengeSettings {
  readonly realm: string
  readonly challenge: AuthOptions['challenge']
  /** The text of `NO_TOKEN`, which is the same for every request. */
  readonly noTokenChallenge?: string | undefined
}

/** A reply, or anything else that holds its headers. */
export interface HeaderHolder {
  getHeader (name: string): number | string | string[] | undefined
  header (name: string, value: unknown): unknown
}

const ERRORS = {
  missing: undefined, expired: 'invalid_token', invalid: 'invalid_token', insufficient: 'insufficient_scope'
}

export const NO_TOKEN: Challenge = { token: 'missing' }

export function noTokenChallenge (settings: ChallengeSettings): string | undefined {
  return settings.challenge === false ? undefined : withParams(bearer({ token: 'missing' }, settings), settings)
}

/** Sets `WWW-Authenticate`, unless no challenge is left to set. */
export function setChallenges (
  reply: HeaderHolder, challenges: readonly Challenge[], settings: ChallengeSettings
): void {
  const [first] = challenges
  if (challenges.length === 1 && first === NO_TOKEN && settings.noTokenChallenge !== undefined) {
    return void reply.header('www-authenticate', settings.noTokenChallenge)
  }
  const texts: string[] = []
  for (const challenge of challenges) {
    if (typeof challenge !== 'string' && settings.challenge === false) continue
    const text = withParams(typeof challenge === 'string' ? challenge : bearer(challenge, settings), settings)
    if (!texts.includes(text)) texts.push(text)
  }
  if (texts.length > 0) reply.header('www-authenticate', texts.length === 1 ? texts[0] : texts)
}

export function challengesOn (reply: HeaderHolder): string[] {
  return [reply.getHeader('www-authenticate') ?? []].flat().map(String)
}

/** An RFC 6750 challenge, which needs at least one parameter. */
function bearer (challenge: BearerChallenge, { realm, challenge: options }: ChallengeSettings): string {
  const error = ERRORS[challenge.token]
  const needs = options && options.scope && challenge.token === 'insufficient' ? challenge.needs : undefined
  let text = `Bearer ${param('realm', realm)}`
  if (error !== undefined) text += `, ${param('error', error)}`
  if (needs !== undefined) text += `, ${param('scope', needs.join(' '))}`
  return text
}

/** A parameter may stand only once in a challenge, so one that is there already stays. */
function withParams (text: string, { challenge: options }: ChallengeSettings): string {
  if (!options || !/^Bearer\b/i.test(text)) return text
  return Object.entries(options.params ?? {}).reduce((whole, [name, value]) => {
    if (value === undefined || new RegExp(`[ ,]${name}=`, 'i').test(whole)) return whole
    return `${whole}${whole.includes('=') ? ',' : ''} ${param(name, value)}`
  }, text)
}

function param (name: string, value: string): string {
  return `${name}="${/["\\]/.test(value) ? value.replace(/["\\]/g, '\\$&') : value}"`
}
