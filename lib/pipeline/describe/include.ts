// The option `include`: which details one caller sees.
import type { IncludeOptions, IncludeRule } from '../../../types/options.js'
import type { Exchange } from '../../model/exchange.js'
import { synchronous } from '../../util/values.js'

/** Which details one caller sees. */
export interface Visibility {
  messages: 'none' | 'exposed' | 'all'
  errors: boolean
  exception: boolean
  trace: boolean
}

type Name = keyof IncludeOptions

type CallersRule = Exclude<IncludeRule, boolean>

/** `ask` decides the rules that depend on the caller. */
export function resolveVisibility (
  include: IncludeOptions, ask: (name: Name, rule: CallersRule) => boolean
): Visibility {
  const isOn = (name: Name): boolean => {
    const rule = include[name] ?? name === 'errors'
    return typeof rule === 'boolean' ? rule : ask(name, rule)
  }
  const widened = isOn('message') ? 'all' : 'exposed'
  const messages = include.message === false ? 'none' : widened
  return { messages, errors: isOn('errors'), exception: isOn('exception'), trace: isOn('trace') }
}

export function visibilityFor (exchange: Exchange): Visibility {
  const { visibility, include } = exchange.route.scope
  return visibility ?? resolveVisibility(include, (name, rule) => allows(name, rule, exchange))
}

/** Whether a rule asks about a user whom the route's own rule had no need to authenticate. */
export function mustIdentify ({ route: { scope }, identity }: Exchange): boolean {
  return scope.describesByUser && scope.policy.authenticator !== undefined && identity === undefined
}

function allows (name: Name, rule: CallersRule, exchange: Exchange): boolean {
  const { request, route: { scope: { policy } } } = exchange
  try {
    if (rule === 'on-param') return hasParam(request.url, name)
    if (typeof rule === 'function') return synchronous(rule(request), `include.${name}`) === true
    return policy.isMetByCaller(rule, exchange)
  } catch (error) {
    exchange.logSecondError(`include.${name}`, error)
    return false
  }
}

/** Reads the URL, since a route's schema may have added to `request.query` or taken from it. */
function hasParam (url: string, name: string): boolean {
  const values = new URLSearchParams(/\?[^#]*/.exec(url)?.[0]).getAll(name)
  return values.length > 0 && values.every(value => value.toLowerCase() !== 'false')
}
