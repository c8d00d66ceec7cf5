// Says in words what a rule asks for.
import type { Requirement } from '../../types/options.js'
import { listed, named } from '../util/text.js'
import type { Condition } from './conditions.js'

/** How the app's own words are set in a sentence. */
interface Style {
  name (name: string): string
  list (names: readonly string[], conjunction: 'and' | 'or'): string
}

export const IN_LOG: Style = { name: name => named(name, true), list: listed }

export const IN_MARKDOWN: Style = {
  name: name => `"${name.replace(/[\\`*_[\]<>&]/g, '\\$&')}"`,
  list: (names, conjunction) => names.map(name => `\`${name}\``).join(` ${conjunction} `)
}

/** Such as `the role admin, and the permission read`. A rule that has a name goes by that. */
export function needsOf (condition: Condition, style: Style, isInList = false): string {
  if (condition.kind === 'requirement') return needsOfRequirement(condition.requirement, style)
  if (!('parts' in condition)) return condition.kind === 'nobody' ? 'what nobody has' : `a ${condition.kind} to pass`

  const name = condition.kind === 'all' ? condition.source?.name : undefined
  if (name !== undefined) return style.name(name)
  const [first, ...others] = condition.parts
  if (first === undefined) return 'to be logged in'
  if (others.length === 0) return needsOf(first, style, isInList)
  const parts = condition.parts.map(part => needsOf(part, style, true))
  const text = condition.kind === 'all' ? parts.join(', and ') : `either ${parts.join(', or ')}`
  return isInList ? `(${text})` : text
}

function needsOfRequirement ({ roles, permissions }: Requirement, style: Style): string {
  return [
    roles && `the role ${style.list(roles, 'or')}`,
    permissions && `the permission${permissions.length === 1 ? '' : 's'} ${style.list(permissions, 'and')}`
  ].filter(Boolean).join(', and ')
}
