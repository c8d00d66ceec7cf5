// Says which roles or permissions a user has, or where the app probably keeps them.
import { listed, named } from '../util/text.js'
import { isObject } from '../util/values.js'
import type { Lack } from './roles.js'

export function lackSentence (lack: Lack): string {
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
