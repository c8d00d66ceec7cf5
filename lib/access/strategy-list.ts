import type { Strategy } from '../../types/options.js'
import { warn } from '../pipeline/log/warn.js'
import { isUser, type Attempt } from './identity.js'
import { promisedUser } from './rejection.js'
import { bareRefusal, strategyAttempt } from './strategy.js'

/** Refuses a caller whom the strategies before it have passed without naming a user. */
const checkUser: Attempt = ({ request: { user } }, done) => {
  done(promisedUser(user, 'request.user') ?? (isUser(user) ? 'admitted' : bareRefusal()))
}

/** The attempts that all have to pass for one entry of `auth.strategies`. */
export function attemptsOf (list: readonly Strategy[], position: number, requireUser: boolean): Attempt[] {
  const attempts = list.map(strategyAttempt)
  if (requireUser) return [...attempts, checkUser]

  // Without `requireUser` a look-up that finds nothing admits the caller. Apps may rely on that, so it is only
  // warned of.
  const suspects = new WeakMap<object, number>()
  let hasWarned = false
  const watched = attempts.map((attempt, index): Attempt => (caller, done) => attempt(caller, verdict => {
    if (verdict === 'admitted by default' && !hasWarned) suspects.set(caller, index)
    done(verdict)
  }))
  const warnOfSuspect: Attempt = (caller, done) => {
    const index = suspects.get(caller)
    if (index !== undefined && !hasWarned && !isUser(caller.request.user)) {
      hasWarned = true
      const name = nameOf(list, position, index)
      warn(caller.request, `${name} admitted a caller by resolving to undefined or [], and set no user. ` +
      'Return true or false from it, or set request.user and turn on auth.requireUser')
    }
    done('admitted')
  }
  return [...watched, warnOfSuspect]
}

function nameOf (list: readonly Strategy[], position: number, index: number): string {
  const place = `auth.strategies[${position}]${list.length > 1 ? `[${index}]` : ''}`
  const { name } = list[index] as Strategy
  return name === '' ? place : `${place} (${name})`
}
