// Names the routes that a warning is about.
import type { Warning } from '../warnings.js'

const MAX_NAMED_ROUTES = 10

export interface Named { method: string | readonly string[], url: string }

export function about (routes: readonly Named[], { code, message }: Warning): Warning {
  return { code, message: `${namesOf(routes)} ${message}` }
}

export function namesOf (routes: readonly Named[]): string {
  const names = routes.slice(0, MAX_NAMED_ROUTES).map(({ method, url }) => `${String(method)} ${url}`).join(', ')
  return routes.length > MAX_NAMED_ROUTES ? `${names} and ${routes.length - MAX_NAMED_ROUTES} more` : names
}
