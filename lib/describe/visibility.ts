import type { FastifyRequest } from 'fastify'
import type { IncludeOptions, IncludeRule, Requirement } from '../../types/options.js'
import type { FaultLog } from '../classify/failure.js'
import { synchronous } from '../errors/values.js'

/** Which details one caller sees. */
export interface Visibility {
  messages: 'none' | 'exposed' | 'all'
  errors: boolean
  exception: boolean
  trace: boolean
}

export interface Viewer extends FaultLog {
  readonly request: FastifyRequest
  meets (requirement: Requirement): boolean
}

export function visibilityOf ({ message, errors = true, exception, trace }: IncludeOptions, viewer: Viewer): Visibility {
  const widened = allows('message', message, viewer) ? 'all' : 'exposed'
  return {
    messages: message === false ? 'none' : widened,
    errors: allows('errors', errors, viewer),
    exception: allows('exception', exception, viewer),
    trace: allows('trace', trace, viewer)
  }
}

function allows (name: keyof IncludeOptions, rule: IncludeRule | undefined, viewer: Viewer): boolean {
  if (rule === undefined || typeof rule === 'boolean') return rule === true
  try {
    if (rule === 'on-param') return hasParam(viewer.request.url, name)
    return typeof rule === 'function' ? synchronous(rule(viewer.request), `include.${name}`) === true : viewer.meets(rule)
  } catch (fault) {
    viewer.fault(`include.${name}`, fault)
    return false
  }
}

/** Reads the URL, since a route's schema may have added to `request.query` or taken from it. */
function hasParam (url: string, name: string): boolean {
  const values = new URLSearchParams(/\?[^#]*/.exec(url)?.[0]).getAll(name)
  return values.length > 0 && values.every(value => value.toLowerCase() !== 'false')
}
