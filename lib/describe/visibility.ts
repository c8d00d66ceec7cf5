import type { FastifyRequest } from 'fastify'
import type { IncludeOptions, IncludeRule, Requirement } from '../../types/options.js'
import type { FaultLog } from '../classify/failure.js'
import { isObject, synchronous, textOf } from '../errors/values.js'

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
    if (rule === 'on-param') return hasParam(viewer.request.query, name)
    return typeof rule === 'function' ? synchronous(rule(viewer.request), `include.${name}`) === true : viewer.meets(rule)
  } catch (fault) {
    viewer.fault(`include.${name}`, fault)
    return false
  }
}

function hasParam (query: unknown, name: string): boolean {
  // The route's schema may have turned the value into a boolean.
  return isObject(query) && query[name] !== undefined && [query[name]].flat().every(value => value !== false && textOf(value)?.toLowerCase() !== 'false')
}
