// The access rules as docs/resources.md states them, written without any of the plugin's code. A generated rule is
// plain data, in which { fn } stands for a plain function, and a function asks whether the user has a flag.

const lifts = rule => rule === 'public' || rule === 'guest'

/** The rule of a route and each `always` that holds for it. `scopes` go from the outside in. */
export function rulesOf (scopes, own) {
  let [rule, writtenAt] = ['authenticated', -1]
  scopes.forEach(({ access, always }, depth) => {
    if (access !== undefined) [rule, writtenAt] = [access, depth]
    else if (always !== undefined && (lifts(rule) || rule === 'optional')) [rule, writtenAt] = ['authenticated', -1]
  })
  if (own !== undefined) [rule, writtenAt] = [own, Infinity]
  const always = scopes.filter((_, depth) => !lifts(rule) || depth >= writtenAt).flatMap(scope => scope.always ?? [])
  return { rule: rule === 'public' && always.length > 0 ? 'authenticated' : rule, always }
}

const [YES, LATER] = ['yes', 'later']

/** YES, LATER, or a refusal with its `otherwise`. `knows` says which kinds of function can be asked. */
function ask (rule, user, knows) {
  const answer = isMet => isMet ? YES : {}
  const call = (kind, flag) => knows.includes(kind) ? answer(user.flags.includes(flag)) : LATER
  if (typeof rule === 'string') return answer(rule !== 'deny' && rule !== 'guest')
  if (rule.fn) return call('fn', rule.fn.flag)
  const answers = [
    ...rule.roles ? [answer(rule.roles.some(role => user.flags.includes(role)))] : [],
    ...(rule.allOf ?? []).map(part => ask(part, user, knows)),
    ...rule.anyOf ? [any(rule.anyOf.map(branch => ask(branch, user, knows)), rule.otherwise)] : [],
    ...rule.check ? [call('check', rule.check.flag)] : []
  ]
  const result = all(answers)
  return typeof result === 'object' ? { otherwise: result.otherwise ?? rule.otherwise } : result
}

const all = answers => answers.find(each => typeof each === 'object') ?? (answers.includes(LATER) ? LATER : YES)
const any = (answers, own) => [YES, LATER].find(each => answers.includes(each)) ?? { otherwise: own ?? answers.find(each => each.otherwise)?.otherwise }

/** The status with the guard, which is 'later' if a check has to decide, and the status in the end. */
export function decide ({ rule, always }, caller, hasRoute = true) {
  const both = status => ({ early: status, final: status })
  if (rule === 'public') return both(200)
  if (typeof caller === 'string') {
    return both((rule === 'guest' && always.length === 0) || (rule === 'optional' && caller === 'anonymous') ? 200 : 401)
  }
  const statusWith = (ofAlways, ofRule) => {
    const result = all([...always.map(each => ask(each, caller, ofAlways)), ask(rule, caller, ofRule)])
    return result === YES ? 200 : result === LATER ? LATER : result.otherwise ?? 403
  }
  const early = statusWith(hasRoute ? ['fn'] : [], ['fn'])
  return { early, final: early !== LATER ? early : hasRoute ? statusWith(['fn', 'check'], ['fn', 'check']) : 404 }
}
