// A value that fits no branch of a union draws issues from all of them. Only those of the branch that the
// caller meant say what to fix. This is for validators that tell the issues of their branches apart.
import { NOT_ALLOWED, type FieldErrorDraft } from './draft.js'

export function blameBranch (union: FieldErrorDraft): FieldErrorDraft[] {
  if (!union.branches?.length) return [union]
  const branches = union.branches.map(branch => branch.flatMap(blameBranch))
  const depth = union.segments.length

  const literals = branches.map(branch => branch.find(draft => draft.allowedValues && draft.segments.length === depth))
  if (literals.every(draft => draft !== undefined)) return [merged(literals, union)]

  // A branch that objects to the value as a whole is for another type, as `null` is for an object.
  const ofThisType = branches.filter(branch => branch.every(draft => draft.segments.length > depth))
  const tag = tagOf(ofThisType, depth)
  const mismatches = ofThisType.map(branch => branch.find(draft => isAboutTag(draft, depth, tag)))
  const meant = ofThisType.filter((_, index) => mismatches[index] === undefined)
  if (meant.length === 0 && tag !== undefined) return [merged(mismatches as FieldErrorDraft[], union)]
  return meant.length === 1 && meant[0]?.length && !union.hasOwnWords ? meant[0] : [union]
}

/**
 * Guesses the branches from one list of all their drafts. That is only safe if the list starts with a branch
 * whose tag fits, or has nothing but tags that don't.
 */
export function branchesFromFlatList (drafts: FieldErrorDraft[]): FieldErrorDraft[][] {
  const firstMismatch = drafts.findIndex(draft => draft.allowedValues !== undefined)
  if (drafts.every(draft => draft.allowedValues !== undefined)) return drafts.map(draft => [draft])
  return firstMismatch > 0 ? [drafts.slice(0, firstMismatch), drafts.slice(firstMismatch)] : []
}

/** The member for which all branches, or all but the one that was meant, want another fixed value. */
function tagOf (branches: FieldErrorDraft[][], depth: number): string | undefined {
  if (branches.length < 2) return undefined
  const candidates = branches.map(branch => {
    const fixed = branch.filter(({ segments, allowedValues }) => allowedValues && segments.length === depth + 1)
    return new Set(fixed.map(({ segments }) => segments[depth]))
  })
  const countFor = (name?: string) => candidates.filter(names => names.has(name)).length
  return candidates.flatMap(names => [...names]).find(name => countFor(name) >= branches.length - 1)
}

function isAboutTag ({ segments, allowedValues }: FieldErrorDraft, depth: number, tag: string | undefined): boolean {
  return allowedValues !== undefined && segments.length === depth + 1 && segments[depth] === tag
}

function merged (drafts: FieldErrorDraft[], union: FieldErrorDraft): FieldErrorDraft {
  const message = union.hasOwnWords ? union.message : NOT_ALLOWED
  const allowedValues = [...new Set(drafts.flatMap(draft => draft.allowedValues))]
  return { ...drafts[0] as FieldErrorDraft, message, params: { allowedValues }, allowedValues }
}
