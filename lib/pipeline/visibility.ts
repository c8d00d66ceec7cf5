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

export function visibilityOf (
  { message, errors = true, exception, trace }: IncludeOptions, viewer: Viewer, meets: Meets
): Visibility {
  const widened = allows('message', message, viewer, meets) ? 'all' : 'exposed'
  return {
    messages: message === false ? 'none' : widened,
    errors: allows('errors', errors, viewer, meets),
    exception: allows('exception', exception, viewer, meets),
    trace: allows('trace', trace, viewer, meets)
  }
}

function allows (name: keyof IncludeOptions, rule: IncludeRule | undefined, viewer: Viewer, meets: Meets): boolean {
  if (rule === undefined || typeof rule === 'boolean') return rule === true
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
