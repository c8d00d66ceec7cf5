// A value that fits no branch of a union draws complaints from all of them. Only those of the branch that the
// caller meant say what to fix. This is for validators that tell the complaints of their branches apart.
import { NOT_ALLOWED, type Issue } from './issue.js'

export function blameBranch (union: Issue): Issue[] {
  if (!union.branches?.length) return [union]
  const branches = union.branches.map(branch => branch.flatMap(blameBranch))
  const depth = union.segments.length

  const literals = branches.map(branch => branch.find(issue => issue.allowedValues && issue.segments.length === depth))
  if (literals.every(issue => issue !== undefined)) return [merged(literals, union)]

  // A branch that complains of the value as a whole is for another type, as `null` is for an object.
  const ofThisType = branches.filter(branch => branch.every(issue => issue.segments.length > depth))
  const tag = tagOf(ofThisType, depth)
  const mismatches = ofThisType.map(branch => branch.find(issue => isAboutTag(issue, depth, tag)))
  const meant = ofThisType.filter((_, index) => mismatches[index] === undefined)
  if (meant.length === 0 && tag !== undefined) return [merged(mismatches as Issue[], union)]
  return meant.length === 1 && meant[0]?.length && !union.hasOwnWords ? meant[0] : [union]
}

/**
 * Guesses the branches from one list of all their issues. That is only safe if the list starts with a branch
 * whose tag fits, or has nothing but tags that don't.
 */
export function branchesFromFlatList (issues: Issue[]): Issue[][] {
  const firstMismatch = issues.findIndex(issue => issue.allowedValues !== undefined)
  if (issues.every(issue => issue.allowedValues !== undefined)) return issues.map(issue => [issue])
  return firstMismatch > 0 ? [issues.slice(0, firstMismatch), issues.slice(firstMismatch)] : []
}

/** The member for which all branches, or all but the one that was meant, want another fixed value. */
function tagOf (branches: Issue[][], depth: number): string | undefined {
  if (branches.length < 2) return undefined
  const candidates = branches.map(branch => {
    const fixed = branch.filter(({ segments, allowedValues }) => allowedValues && segments.length === depth + 1)
    return new Set(fixed.map(({ segments }) => segments[depth]))
  })
  const countFor = (name?: string) => candidates.filter(names => names.has(name)).length
  return candidates.flatMap(names => [...names]).find(name => countFor(name) >= branches.length - 1)
}

function isAboutTag ({ segments, allowedValues }: Issue, depth: number, tag: string | undefined): boolean {
  return allowedValues !== undefined && segments.length === depth + 1 && segments[depth] === tag
}

function merged (issues: Issue[], union: Issue): Issue {
  const message = union.hasOwnWords ? union.message : NOT_ALLOWED
  const allowedValues = [...new Set(issues.flatMap(issue => issue.allowedValues))]
  return { ...issues[0] as Issue, message, params: { allowedValues }, allowedValues }
}
