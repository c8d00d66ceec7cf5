import type { FastifyRequest } from 'fastify'
import type { IncludeOptions, IncludeRule, Requirement } from '../../types/options.js'
import { synchronous } from '../util/values.js'
import type { SecondErrorLog } from './failure.js'

/** Which details one caller sees. */
export interface Visibility {
  messages: 'none' | 'exposed' | 'all'
  errors: boolean
  exception: boolean
  trace: boolean
}

type Viewer = SecondErrorLog & { readonly request: FastifyRequest }
/** Whether the caller is a user with these roles and permissions. */
type Meets = (requirement: Requirement) => boolean

type Name = keyof IncludeOptions
type CallersRule = Exclude<IncludeRule, boolean>

/** `ask` decides the rules that depend on the caller. */
export function visibilityOf (include: IncludeOptions, ask: (name: Name, rule: CallersRule) => boolean): Visibility {
  const isOn = (name: Name): boolean => {
    const rule = include[name] ?? name === 'errors'
    return typeof rule === 'boolean' ? rule : ask(name, rule)
  }
  const widened = isOn('message') ? 'all' : 'exposed'
  const messages = include.message === false ? 'none' : widened
  return { messages, errors: isOn('errors'), exception: isOn('exception'), trace: isOn('trace') }
}

export function allows (name: Name, rule: CallersRule, viewer: Viewer, meets: Meets): boolean {
  try {
    if (rule === 'on-param') return hasParam(viewer.request.url, name)
    return typeof rule === 'function' ? synchronous(rule(viewer.request), `include.${name}`) === true : meets(rule)
  } catch (error) {
    viewer.logSecondError(`include.${name}`, error)
    return false
  }
}

/** Reads the URL, since a route's schema may have added to `request.query` or taken from it. */
function hasParam (url: string, name: string): boolean {
  const values = new URLSearchParams(/\?[^#]*/.exec(url)?.[0]).getAll(name)
  return values.length > 0 && values.every(value => value.toLowerCase() !== 'false')
}
