// Tells a developer why the guard has not let a request in.
import type { AccessRule, Requirement } from '../../types/options.js'
import { listed, named } from '../util/text.js'
import { isObject } from '../util/values.js'
import { describeAttempts } from './attempt-wording.js'
import type { Identity } from './identity.js'

/** Whose rule it is, as the start of a sentence. */
const OWNERS = {
  route: 'The route',
  scope: 'The route has no config.access, so the rule of its scope applies, which',
  'not-found handler': 'The app\'s not-found handler',
  'scope of the not-found handler':
    'The app\'s not-found handler has no config.access, so the rule of its scope applies, which',
  'scope of an unknown URL':
    'Under auth.hideUnknownRoutes or preserveStatus: false, the scope\'s rule applies to unknown URLs too. It',
  'scope of middleware': 'Mounted middleware may serve the URL, so the rule of its scope applies, which'
}

export type RuleOwner = keyof typeof OWNERS
type Restriction = Exclude<AccessRule, 'public'>

const DEMANDS = {
  authenticated: 'needs an authenticated caller',
  optional: 'needs valid credentials, or none at all',
  guest: 'admits only callers who are not logged in',
  deny: 'admits nobody',
  'error-dispatch': 'is only for error pages, as its rule is \'error-dispatch\''
}

/** What a user lacks for a requirement. */
export interface Lack {
  readonly of: keyof Requirement
  /** What was read as the user's roles or permissions. */
  readonly granted: unknown
  /** Whether the app's own `auth.roles` or `auth.permissions` has read that. */
  readonly isReadByApp: boolean
  readonly user: unknown
}

/** What the guard has found, beside the rule. */
export type Grounds =
  | Identity
  | { kind: 'no user' | 'other strategies' | 'rule failed' | 'nothing' }
  | { kind: 'result', result: unknown }
  | { kind: 'lack', lack: Lack }

/** Why the guard has not let a request in. `error` is what it has raised, unless the caller got a 404. */
export class Denial {
  constructor (
    readonly error: unknown, readonly rule: Restriction, readonly owner: RuleOwner, readonly grounds: Grounds
  ) {}

  explain (): string {
    return `${OWNERS[this.owner]} ${demandOf(this.rule)}. ${sentenceOf(this.grounds)}`.trim()
  }
}

function demandOf (rule: Restriction): string {
  if (typeof rule === 'string') return DEMANDS[rule]
  if (typeof rule === 'function') return 'asks a function whether to admit the caller'
  const { roles, permissions } = rule
  const needs = [
    roles && `the role ${listed(roles, 'or')}`,
    permissions && `the permission${permissions.length === 1 ? '' : 's'} ${listed(permissions, 'and')}`
  ]
  return `needs ${needs.filter(Boolean).join(', and ')}`
}

function sentenceOf (grounds: Grounds): string {
  switch (grounds.kind) {
    case 'refused':
    case 'error':
      return describeAttempts(grounds.attempts)
    case 'user':
      return 'The caller is logged in.'
    case 'unknown':
    case 'other strategies':
      return 'The strategies of that scope could not be asked about this request.'
    case 'no user':
      return 'A strategy admitted the caller, but has not set request.user.'
    case 'rule failed':
      return 'The error arose while that rule was being applied.'
    case 'result':
      return resultSentence(grounds.result)
    case 'lack':
      return lackSentence(grounds.lack)
    case 'nothing':
      return ''
  }
}

/** The result itself may be any value of the request's, so only its type is told. */
function resultSentence (result: unknown): string {
  if (result === false) return 'The function returned false.'
  const what = result === undefined || result === null ? String(result) : `a value of the type ${typeof result}`
  return `The function returned ${what}, and only true admits a caller.`
}

function lackSentence (lack: Lack): string {
  const { of, granted, isReadByApp } = lack
  const source = isReadByApp ? `auth.${of}` : 'request.user'
  const names = typeof granted === 'string' && of === 'permissions' ? granted.split(' ') : [granted].flat()
  if (granted === undefined || granted === null || granted === '' || names.length === 0) {
    return describeNoneGranted(lack)
  }
  if (!names.every(name => typeof name === 'string')) {
    return `The ${of} from ${source} are not a list of strings. Give auth.${of} a function that returns one.`
  }
  const isJoined = typeof granted === 'string' && (of === 'roles' ? /[ ,]/ : /,/).test(granted)
  const advice = isJoined ? ` That string is not split into several ${of}, so have auth.${of} split it.` : ''
  return `The user has ${listed(names, 'and')}.${advice}`
}

/** The names that identity providers and apps give to such claims. */
const LIKELY_NAMES = { roles: /role|group|authorit/i, permissions: /perm|scope|^scp$|privilege|entitlement/i }
const READ_BY_DEFAULT = { roles: ['roles'], permissions: ['permissions', 'scope', 'scp'] }

function describeNoneGranted ({ of, isReadByApp, user }: Lack): string {
  const read = READ_BY_DEFAULT[of]
  const none = isReadByApp
    ? `auth.${of} gave no ${of} for the user`
    : `The user has no ${of} in ${listed(read.map(name => `request.user.${name}`), 'or')}`
  const path = pathsIn(user, LIKELY_NAMES[of]).find(each => isReadByApp || !read.includes(each.slice(1)))
  if (path === undefined) return `${none}.`
  return `${none}, but there is a user${path}. If it holds the ${of}, set auth.${of} to user => user${path}.`
}

const MAX_DEPTH = 3
const MAX_MEMBERS = 200

/** The paths to the members with such a name that hold text, nearest first. It calls no getter. */
function pathsIn (user: unknown, likelyName: RegExp): string[] {
  const found: string[] = []
  const queue = [{ value: user, path: '', depth: 0 }]
  for (const { value, path, depth } of queue) {
    if (!isObject(value) || Array.isArray(value) || ArrayBuffer.isView(value) || depth === MAX_DEPTH) continue
    for (const name of Object.keys(value).slice(0, Math.max(0, MAX_MEMBERS - queue.length))) {
      const member: unknown = Object.getOwnPropertyDescriptor(value, name)?.value
      const inner = path + (/^[A-Za-z_$][\w$]{0,40}$/.test(name) ? `.${name}` : `[${named(name, true)}]`)
      const holdsText = (typeof member === 'string' || Array.isArray(member)) && member.length > 0
      if (holdsText && likelyName.test(name)) found.push(inner)
      queue.push({ value: member, path: inner, depth: depth + 1 })
    }
  }
  return found
}
